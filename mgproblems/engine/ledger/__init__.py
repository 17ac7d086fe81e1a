"""From powers to terms and violations, for eight rows at once. It checks the rules that some encoding can break."""
