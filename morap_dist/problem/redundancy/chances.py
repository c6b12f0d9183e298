"""Arithmetic on pairs of chances, whose last axis holds the chances of working and of failing.

Both are kept because 1 - R loses the digits of a small chance of failing. Each is computed as a sum
of positive terms, so it keeps its digits however small it is.
"""

import numpy as np

from morap_dist.problem.tables import CERTAIN_FAILURE
from morap_dist.util.arrays import Floats
from morap_dist.util.deterministic_math import log1p_each, log_each
from morap_dist.util.near_one import exact_complement


def complement(chance: float) -> float:
    """Return 1 - chance, computed in decimal so that no rounding error is magnified.

    >>> complement(0.999999999)
    1e-09
    """
    return float(exact_complement(chance))


def to_losses(chances: Floats) -> Floats:
    """Return -ln R for each pair of chances, from whichever of the two holds more digits."""
    works, fails = chances[..., 0], chances[..., 1]
    logarithm = np.where(fails < 0.5, log1p_each(-fails), log_each(works))
    return np.minimum(np.abs(logarithm), CERTAIN_FAILURE)


def reconcile(chances: Floats) -> Floats:
    """Replace the larger chance of each pair, where rounding gathers, by 1 minus the smaller."""
    other = chances[:, ::-1]
    return np.where(chances > other, 1 - other, chances)
