"""The compiled reading of the rules: from powers to objectives and violations."""
