"""Score candidates, and tell which are clearly worse. Smaller values are better throughout."""

from collections.abc import Sequence

import numpy as np

from morap_dist.analysis.ordering import group_ranks, merge_group_ties
from morap_dist.analysis.stats.mann_whitney import LEVEL
from morap_dist.analysis.stats.rank_sum import joint_lower_tail, split_of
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
        runs = sum(map(len, groups))
        shares.append([(each.mean() - 0.5) / runs for each in group_ranks(groups)])
    return np.mean(shares, axis=0).tolist()


def is_clearly_worse(candidate: MetricValues, leader: MetricValues) -> bool:
    """Return whether a candidate is significantly worse than the leader over all problems.

    It is a one-sided permutation test of the Mann-Whitney statistics of all problems, added up, as
    in van Elteren (1960).
    """
    splits = [split_of(*merge_group_ties(pair)) for pair in zip(leader, candidate, strict=True)]
    return joint_lower_tail(splits) <= LEVEL
