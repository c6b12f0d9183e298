"""Moved."""

from morap_dist.problem.design_text import choose_digits  # noqa: F401

FINE_DIGITS = 10
