import pytest


def slow_among(values, *slow):
    """Parameters of a test, of which `make test` leaves out the slow ones."""
    return [pytest.param(value, marks=[pytest.mark.slow] * (value in slow)) for value in values]
