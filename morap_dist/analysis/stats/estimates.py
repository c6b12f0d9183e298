"""Estimate the median and quartiles of one sample, or a rate, with a confidence interval."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from morap_dist.analysis.medians import median
from morap_dist.analysis.stats.mann_whitney import LEVEL
from morap_dist.problem.tables import TIE
from morap_dist.util.arrays import Floats, Ints

RESAMPLES = 9_999
# With fewer runs, even their whole range holds the true median less often than 95% of the time.
LEAST_RUNS_FOR_INTERVAL = 6
# Stands for infinity while interpolating, where the real one would give NaN.
_HUGE = 1e300


class Spread(NamedTuple):
    """A sample's median and quartiles, with a confidence interval for the median."""

    median: float
    q1: float
    q3: float
    # The percentile bootstrap interval of the median. NaN for a single value.
    low: float
    high: float


class Rate(NamedTuple):
    """A count of successes among runs, with a confidence interval for their probability."""

    hits: int
    runs: int
    # Wilson's interval.
    low: float
    high: float

    @property
    def share(self) -> float:
        return self.hits / self.runs


def quantiles(values: ArrayLike, shares: ArrayLike) -> Floats:
    """Return NumPy's linear quantiles along the first axis, for values that may be +inf."""
    # `np.quantile` gives the same, but its overhead would dominate over thousands of small samples.
    ordered = np.sort(np.minimum(values, _HUGE), axis=0)
    places = np.asarray(shares, dtype=float) * (len(ordered) - 1)
    low, high = ordered[np.floor(places).astype(int)], ordered[np.ceil(places).astype(int)]
    part = (places % 1).reshape(places.shape + (1,) * (ordered.ndim - 1))
    found = np.where(part < 0.5, low + (high - low) * part, high - (high - low) * (1 - part))
    return np.where(found > _HUGE * 1e-20, np.inf, found)


def estimate_spread(values: ArrayLike) -> Spread:
    """Return the spread of one or more values. It is the same in any order, and on every call."""
    ordered = np.sort(np.asarray(values, dtype=float))
    q1, q3 = quantiles(ordered, [0.25, 0.75])
    if len(ordered) == 1:
        low = high = np.nan
    elif ordered[0] == ordered[-1]:
        low = high = ordered[0]
    else:
        medians = ordered[_bootstrap_middle_indices(len(ordered))].mean(axis=0)
        low, high = np.quantile(medians, [LEVEL / 2, 1 - LEVEL / 2], method="inverted_cdf")
    return Spread(median(ordered), float(q1), float(q3), float(low), float(high))


def estimate_first_shares(samples: Sequence[Floats]) -> Floats:
    """Return how often each sample has the least median when all are resampled. Ties share a lead.

    >>> estimate_first_shares([np.zeros(3), np.zeros(5), np.ones(3)]).tolist()
    [0.5, 0.5, 0.0]
    """
    rng = np.random.default_rng(0)
    medians = np.array(
        [
            # Shuffled, or samples of one size would all be lucky in the same resamples.
            rng.permutation(np.sort(each)[_bootstrap_middle_indices(len(each))].mean(axis=0))
            for each in samples
        ]
    )
    leads = np.isclose(medians, medians.min(axis=0), rtol=TIE, atol=0)
    return (leads / leads.sum(axis=0)).mean(axis=1)


@cache
def _bootstrap_middle_indices(size: int) -> Ints:
    """Return where each bootstrap resample's two middle values lie in the sorted sample.

    The shape is (2, RESAMPLES). Order statistics of uniform draws follow beta distributions, so no
    resample is ever built, and a million runs cost no more than ten.
    """
    rng = np.random.default_rng(0)
    below = (size + 1) // 2
    lower = upper = rng.beta(below, size - below + 1, RESAMPLES)
    if size % 2 == 0:
        upper = lower + (1 - lower) * rng.beta(1, size - below, RESAMPLES)
    return np.minimum((np.array([lower, upper]) * size).astype(np.int64), size - 1)


def estimate_rate(hits: int, runs: int) -> Rate:
    """Return the rate of `hits` among `runs`, with the score interval of Wilson (1927)."""
    # SciPy's own takes longer to import than a small report does to write.
    z = float(scipy.special.ndtri(1 - LEVEL / 2))
    middle, half = hits + z**2 / 2, z * math.sqrt(hits * (runs - hits) / runs + z**2 / 4)
    low, high = ((middle + side * half) / (runs + z**2) for side in (-1, 1))
    return Rate(hits, runs, low if hits else 0.0, high if hits < runs else 1.0)
