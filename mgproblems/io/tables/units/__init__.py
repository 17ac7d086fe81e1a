"""The units that a file states."""
