"""A microgrid's rules as the rows of a program."""
