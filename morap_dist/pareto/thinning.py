"""Thin a front, or any ordered list, to evenly spaced items."""

import numpy as np

from morap_dist.util.arrays import Ints


def spaced_indices(length: int, most: int, *, nearest: bool = True) -> Ints:
    """Return at most `most` evenly spaced indices below `length`, with the first and the last.

    Each ideal position is rounded to the nearest index, or down if `nearest` is false.

    >>> spaced_indices(6, 4).tolist(), spaced_indices(6, 4, nearest=False).tolist()
    ([0, 2, 3, 5], [0, 1, 3, 5])
    """
    count = min(length, most)
    if nearest:
        return np.linspace(0, length - 1, count).round().astype(np.int64)
    return np.arange(count) * (length - 1) // max(count - 1, 1)


def thin_evenly(items: np.ndarray, most: int) -> np.ndarray:
    """Return at most `most` evenly spaced items.

    The solvers' results depend on this, so it rounds down, in whole-number arithmetic.
    """
    if len(items) <= most:
        return items
    return items[spaced_indices(len(items), most, nearest=False)]
