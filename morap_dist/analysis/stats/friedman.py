"""Compare solvers over problems by Friedman's test and Nemenyi's, as in Demšar (2006)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

from morap_dist.analysis.stats.mann_whitney import LEVEL
from morap_dist.util.arrays import Floats


@dataclass(frozen=True)
class Friedman:
    """The result of Friedman's test, with Nemenyi's critical difference of mean ranks."""

    # For each column. Rank 1 is the best, and ties share the mean of their ranks.
    mean_ranks: Floats
    p: float
    critical_difference: float

    @property
    def name(self) -> str:
        return "the sign test" if len(self.mean_ranks) == 2 else "Friedman's test"

    def groups(self) -> list[tuple[float, float]]:
        """Return the least and greatest mean rank of each maximal group that is not told apart."""
        ranks = np.sort(self.mean_ranks)
        reach = self.critical_difference if self.p <= LEVEL else math.inf
        ends = np.searchsorted(ranks, ranks + reach, side="right") - 1
        return [
            (float(ranks[start]), float(ranks[end]))
            for start, end in enumerate(ends)
            if end > start and (start == 0 or end > ends[start - 1])
        ]


def friedman(scores: Floats) -> Friedman:
    """Test scores of shape (problems, solvers), at least two of each. Smaller scores are better."""
    problems, solvers = scores.shape
    ranks = stats.rankdata(scores, axis=1)
    untied = int((ranks.min(axis=1) < ranks.max(axis=1)).sum())
    if not untied:
        p = 1.0
    elif solvers == 2:
        # With two solvers Friedman's test is the sign test, which has an exact form.
        p = stats.binomtest(int((ranks[:, 0] == 1).sum()), untied).pvalue
    else:
        p = stats.friedmanchisquare(*ranks.T).pvalue
    quantile = stats.studentized_range.ppf(1 - LEVEL, solvers, math.inf) / math.sqrt(2)
    difference = quantile * math.sqrt(solvers * (solvers + 1) / (6 * problems))
    return Friedman(ranks.mean(axis=0), float(p), float(difference))
