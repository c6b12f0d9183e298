"""Compare two solvers over many problems by the signed-rank test of Wilcoxon (1945)."""

import math
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from morap_dist.analysis.ordering import group_ranks
from morap_dist.util.arrays import Floats, Ints

# Counting takes time by the cube of the number of differences: about 20 ms for so many.
MOST_COUNTED = 500


class SignedRank(NamedTuple):
    """The result of a signed-rank test."""

    # The sums of the ranks of the positive and of the negative differences, R+ and R−.
    positive: float
    negative: float
    # Two-sided, and 1 if every difference is zero.
    p: float
    # Otherwise p is from the normal approximation.
    is_exact: bool


def signed_rank(differences: ArrayLike) -> SignedRank:
    """Test whether paired differences lean to one side of zero.

    Zeros are dropped, and differences of equal size share the mean of their ranks. The p value is
    twice the smaller tail over all ways to give those ranks signs, so it is exact with ties too.
    Past `MOST_COUNTED` nonzero differences it is approximated, erring on the safe side.

    Parameters
    ----------
    differences
        One for each problem. They may be infinite, but not NaN.

    Returns
    -------
    SignedRank
        The two rank sums and the p value.

    Examples
    --------
    Of the 32 ways to sign five ranks, two leave a negative sum of at most 1.

    >>> signed_rank([0.0, -0.1, 0.2, 0.3, 0.4, 0.5])
    SignedRank(positive=14.0, negative=1.0, p=0.125, is_exact=True)
    """
    values = np.asarray(differences, dtype=float)
    values = values[values != 0]
    if not len(values):
        return SignedRank(0.0, 0.0, 1.0, True)
    (ranks,) = group_ranks([np.abs(values)])
    positive, negative = float(ranks[values > 0].sum()), float(ranks[values < 0].sum())
    smaller, is_exact = min(positive, negative), len(ranks) <= MOST_COUNTED
    if is_exact:
        # Doubled, so that shared ranks are whole numbers too.
        tail = _counted_tail(np.rint(2 * ranks).astype(np.int64), round(2 * smaller))
    else:
        tail = _normal_tail(ranks, smaller)
    return SignedRank(positive, negative, min(max(2 * tail, math.ulp(0.0)), 1.0), is_exact)


def least_p(differences: int) -> float:
    """Return the p value of that many differences that all have one sign, the least there is."""
    return min(2.0 ** (1 - differences), 1.0)


def _counted_tail(ranks: Ints, most: int) -> float:
    """Return the share of all subsets of the ranks whose sum is at most `most`."""
    step = int(np.gcd.reduce(ranks))
    ways, reached = np.zeros(most // step + 1), 1
    ways[0] = 1.0
    for rank in np.sort(ranks[ranks <= most] // step).tolist():
        reached = min(reached + rank, len(ways))
        ways[rank:reached] += ways[: reached - rank].copy()
    return math.ldexp(float(ways.sum()), -len(ranks))


def _normal_tail(ranks: Floats, most: float) -> float:
    """Return the normal approximation of that share.

    A sum of signs has lighter tails than the normal distribution. Ties make it move in larger
    steps, so the continuity correction is half of the largest tie. Without ties that is SciPy's.
    """
    largest_tie = np.unique(ranks, return_counts=True)[1].max()
    excess = most + largest_tie / 2 - ranks.sum() / 2
    return float(scipy.special.ndtr(excess / math.sqrt(np.square(ranks).sum() / 4)))
