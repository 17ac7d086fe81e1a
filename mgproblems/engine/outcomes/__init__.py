"""Carrying plans out on other series than they were made for, with the step solvers of ``steps/``."""
