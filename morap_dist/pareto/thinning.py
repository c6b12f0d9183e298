"""Thin a front, or any ordered list, to evenly spaced items."""

import numpy as np

from morap_dist.util.arrays import Ints


def spaced_indices(length: int, most: int) -> Ints:
    """Return at most `most` evenly spaced indices below `length`, with the first and the last.

    >>> spaced_indices(6, 4).tolist()
    [0, 2, 3, 5]
    """
    return np.linspace(0, length - 1, min(length, most)).round().astype(np.int64)


def thin_evenly(items: np.ndarray, most: int) -> np.ndarray:
    """Return at most `most` evenly spaced items.

    The solvers' results depend on this, so it rounds down, in whole-number arithmetic.
    """
    if len(items) <= most:
        return items
    return items[np.arange(most) * (len(items) - 1) // max(most - 1, 1)]
