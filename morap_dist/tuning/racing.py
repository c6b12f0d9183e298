"""Score candidates, and tell which are clearly worse. Pure functions; smaller values are better."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from morap_dist.analysis.samples import tied
from morap_dist.analysis.stats.mann_whitney import LEVEL, mann_whitney
from morap_dist.util.arrays import Floats

# The values of one candidate's runs, problem by problem.
Runs = Sequence[Floats]


def rank_scores(candidates: Sequence[Runs]) -> list[float]:
    """The share of all runs on a problem that beat a candidate's run, averaged over the problems.

    Ranks give each problem the same weight whatever its scale, and can place an infinite value.
    """
    shares = []
    for groups in zip(*candidates, strict=True):
        ranks = stats.rankdata(np.concatenate(tied(groups)))
        own = np.split(ranks, np.cumsum([len(group) for group in groups[:-1]], dtype=np.int64))
        shares.append([(each.mean() - 0.5) / len(ranks) for each in own])
    return np.mean(shares, axis=0).tolist()


def is_clearly_worse(candidate: Runs, leader: Runs) -> bool:
    """One-sided Mann-Whitney tests on each problem, combined by Stouffer's method."""
    tests = [mann_whitney(*tied(pair)) for pair in zip(candidate, leader, strict=True)]
    evidence = [stats.norm.isf(test.p / 2) * np.sign(test.a12 - 0.5) for test in tests]
    return bool(stats.norm.sf(sum(evidence) / np.sqrt(len(tests))) <= LEVEL)
