import pytest


def slow_where(is_slow, values):
    """Return parameters of which those that take long, or repeat the others at length, are left to the slow tests."""
    return [pytest.param(value, marks=[pytest.mark.slow] * bool(is_slow(value))) for value in values]
