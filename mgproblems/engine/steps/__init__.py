"""Settling one step: a table of offers, and the two solvers that read it."""
