"""Compare solvers over problems by Friedman's test and Nemenyi's, as in Demšar (2006).

The p value comes from permuting each problem's ranks. The usual χ² approximation exceeds its level
with few problems or many ties.
"""

import math
from dataclasses import dataclass
from itertools import permutations

import numpy as np
import scipy

from morap_dist.analysis.stats.mann_whitney import LEVEL
from morap_dist.analysis.stats.resampling import sampled_tail
from morap_dist.util.arrays import Floats, Ints

# Enumeration gives way to sampling past so many solvers, or so many vectors of rank sums in all.
_MOST_ENUMERATED_SOLVERS, _MOST_VECTORS = 7, 2_000_000
_LEAST_DRAWS, _MOST_DRAWS, _MOST_DRAWN_RANKS, _ENOUGH_HITS = 999, 99_999, 10_000_000, 5_000


@dataclass(frozen=True)
class Friedman:
    """The result of Friedman's test, with the critical difference of mean ranks."""

    # For each column. Rank 1 is the best, and ties share the mean of their ranks.
    mean_ranks: Floats
    p: float
    # Nemenyi's. For two solvers it is that of the sign test, and exceeded just if p is significant.
    critical_difference: float
    # Otherwise p is an upper bound, from random permutations.
    is_exact: bool = True

    @property
    def is_sign_test(self) -> bool:
        return len(self.mean_ranks) == 2

    @property
    def name(self) -> str:
        return "the sign test" if self.is_sign_test else "Friedman's test"

    def separates(self, better: float, worse: float) -> bool:
        """Return whether solvers with these mean ranks are told apart."""
        return self.p <= LEVEL and worse - better > self.critical_difference

    def groups(self) -> list[tuple[float, float]]:
        """Return the least and greatest mean rank of each maximal group that is not told apart."""
        ranks, end = np.sort(self.mean_ranks).tolist(), 0
        groups = []
        for start, rank in enumerate(ranks):
            covered = end = max(end, start)
            while end + 1 < len(ranks) and not self.separates(rank, ranks[end + 1]):
                end += 1
            if end > covered:
                groups.append((rank, ranks[end]))
        return groups


def friedman(scores: Floats) -> Friedman:
    """Test scores of shape (problems, solvers), at least two of each. Smaller scores are better."""
    problems, solvers = scores.shape
    ranks = scipy.stats.rankdata(scores, axis=1)
    untied = ranks[ranks.min(axis=1) < ranks.max(axis=1)]
    if solvers == 2:
        p, margin = _sign_test(int((untied[:, 0] == 1).sum()), len(untied))
        return Friedman(ranks.mean(axis=0), p, margin / problems)
    quantile = scipy.stats.studentized_range.ppf(1 - LEVEL, solvers, math.inf) / math.sqrt(2)
    difference = float(quantile * math.sqrt(solvers * (solvers + 1) / (6 * problems)))
    # Doubled, so that shared ranks are whole numbers too.
    doubled = np.rint(2 * untied).astype(np.int64) - (solvers + 1)
    exact = _enumerated_p(doubled)
    p = _sampled_p(doubled) if exact is None else exact
    return Friedman(ranks.mean(axis=0), p, difference, exact is not None)


def _sign_test(wins: int, untied: int) -> tuple[float, int]:
    """Return the p value, and the number that wins minus losses must exceed to be significant."""
    fewer = np.arange(untied // 2 + 1)
    p_values = np.minimum(2 * scipy.stats.binom.cdf(fewer, untied, 0.5), 1.0)
    # The margin moves in steps of two, so this lies between the significant ones and the others.
    margin = untied - 2 * int(np.count_nonzero(p_values <= LEVEL)) + 1
    return float(p_values[min(wins, untied - wins)]), margin


def _spread(rank_sums: Ints) -> Floats:
    """Return a statistic that orders the permutations as Friedman's does."""
    return np.square(rank_sums, dtype=float).sum(axis=-1)


def _enumerated_p(ranks: Ints) -> float | None:
    """Return the exact p value, or None if there are too many permutations.

    The statistic ignores which solver has which rank sum, so only the sorted sums are kept.
    """
    if len(ranks) < 2:
        return 1.0
    solvers = ranks.shape[1]
    if solvers > _MOST_ENUMERATED_SOLVERS:
        return None
    sums, chances, vectors = np.sort(ranks[:1]), np.ones(1), 0
    for row in ranks[1:].tolist():
        orders = np.array(sorted(set(permutations(row))))
        if (vectors := vectors + len(sums) * len(orders)) > _MOST_VECTORS:
            return None
        reached = np.sort((sums[:, np.newaxis] + orders).reshape(-1, solvers))
        order = np.lexsort(reached.T)
        reached, shares = reached[order], np.repeat(chances / len(orders), len(orders))[order]
        starts = np.flatnonzero(np.append(True, (reached[1:] != reached[:-1]).any(axis=1)))
        sums, chances = reached[starts], np.add.reduceat(shares, starts)
    as_extreme = _spread(sums) >= _spread(ranks.sum(axis=0))
    return 1.0 if as_extreme.all() else float(chances[as_extreme].sum())


def _sampled_p(ranks: Ints) -> float:
    observed = _spread(ranks.sum(axis=0))
    # Sorted, so that p does not depend on the order of the solvers in the study file.
    ordered = np.sort(ranks)

    def count_extreme(rng: np.random.Generator, draws: int) -> int:
        shuffled = rng.permuted(np.broadcast_to(ordered, (draws, *ranks.shape)), axis=2)
        return int(np.count_nonzero(_spread(shuffled.sum(axis=1)) >= observed))

    most = min(max(_MOST_DRAWN_RANKS // ranks.size, _LEAST_DRAWS), _MOST_DRAWS)
    return sampled_tail(count_extreme, ranks.size, most, _ENOUGH_HITS)
