"""Score candidates, and tell which are clearly worse. Smaller values are better throughout."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from morap_dist.analysis.samples import merge_group_ties
from morap_dist.analysis.stats.mann_whitney import LEVEL, mann_whitney
from morap_dist.util.arrays import Floats

# The values of one candidate's runs, problem by problem.
MetricValues = Sequence[Floats]


def rank_scores(candidates: Sequence[MetricValues]) -> list[float]:
    """Return each candidate's score: the share of all runs that beat one of its runs.

    A tie counts half, and the shares are averaged over the problems. Ranks give each problem the
    same weight whatever its scale, and can place an infinite value.

    >>> rank_scores([[np.array([1.0, 2.0])], [np.array([3.0, 4.0])]])
    [0.25, 0.75]
    """
    shares = []
    for groups in zip(*candidates, strict=True):
        ranks = stats.rankdata(np.concatenate(merge_group_ties(groups)))
        own = np.split(ranks, np.cumsum([len(group) for group in groups[:-1]], dtype=np.int64))
        shares.append([(each.mean() - 0.5) / len(ranks) for each in own])
    return np.mean(shares, axis=0).tolist()


def is_clearly_worse(candidate: MetricValues, leader: MetricValues) -> bool:
    """Return whether a candidate is significantly worse than the leader over all problems.

    One-sided Mann-Whitney tests on the k problems are combined by Stouffer's method, which takes
    sum(z) / sqrt(k) as standard normal.
    """
    tests = [mann_whitney(*merge_group_ties(pair)) for pair in zip(candidate, leader, strict=True)]
    evidence = [stats.norm.isf(test.p / 2) * np.sign(test.a12 - 0.5) for test in tests]
    return bool(stats.norm.sf(sum(evidence) / np.sqrt(len(tests))) <= LEVEL)
