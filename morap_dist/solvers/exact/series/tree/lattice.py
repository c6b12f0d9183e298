"""Amounts such as whole kilograms or cents, whose totals can only be multiples of one step."""

import math

import numpy as np

from morap_dist.util.arrays import Flags, Floats

# The share of a step by which a total may miss its multiple.
MARGIN = 1e-3
# Each amount is this close to its multiple, relatively, and a step is at least this share of the
# largest total. Sums of up to tens of thousands of amounts then stay within MARGIN.
_CLOSE = 1e-14
_FINEST = 1e-8
_SCALES = 10.0 ** np.arange(7)
_SAMPLE = 32


def find_step(amounts: Floats, largest_total: float) -> float:
    """Return the largest decimal of which all amounts are multiples, or 0 if none is of use.

    Examples
    --------
    >>> find_step(np.array([0.1 + 0.2, 1.5, 0.0]), 100.0), find_step(np.array([1 / 3, 1.0]), 100.0)
    (0.3, 0.0)
    """
    for scale in _SCALES[_are_whole(_SCALES[:, None] * amounts[:_SAMPLE])].tolist():
        scaled = amounts * scale
        if scaled.max() < 2**53 and _are_whole(scaled):
            step = int(np.gcd.reduce(np.rint(scaled).astype(np.int64))) / scale
            return step if step >= _FINEST * largest_total else 0.0
    return 0.0


def round_down(limit: float, step: float) -> float:
    """Return the highest multiple of the step that the limit may let through, plus the margin.

    Examples
    --------
    >>> round_down(10.7, 2.0), round_down(10.7, 0.0)
    (10.002, 10.7)
    """
    return (math.floor(limit / step + MARGIN) + MARGIN) * step if step else limit


def _are_whole(numbers: Floats) -> Flags | np.bool_:
    return (np.abs(numbers - np.rint(numbers)) <= _CLOSE * numbers).all(axis=-1)
