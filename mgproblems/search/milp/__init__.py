"""Moves that solve a part of the MILP."""
