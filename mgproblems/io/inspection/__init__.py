"""What was understood of a case, and what in it looks like a slip."""
