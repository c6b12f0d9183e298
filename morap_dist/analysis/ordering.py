"""Order groups of scores from best to worst, alike in the terminal, the report and tuning."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from morap_dist.analysis.medians import median
from morap_dist.pareto.front import tie_levels
from morap_dist.util.arrays import Floats


def merge_ties(values: ArrayLike) -> Floats:
    """Replace values that tie under the tie rule with the least of them.

    A rank test would otherwise take a rounding error for a difference.
    """
    distinct, places = np.unique(values, return_inverse=True)
    (levels,) = tie_levels(distinct[:, np.newaxis])
    first_of_level = np.searchsorted(levels, levels)
    return distinct[first_of_level][places].astype(float)


def merge_group_ties(groups: Sequence[Floats]) -> list[Floats]:
    """Return the groups with the tie rule applied across all of them, as in `merge_ties`."""
    return _split_like(groups, merge_ties(np.concatenate(groups)))


def group_ranks(groups: Sequence[Floats]) -> list[Floats]:
    """Return each score's rank among those of all groups. Ties share the mean of their ranks."""
    distinct, places, counts = np.unique(
        np.concatenate(groups), return_inverse=True, return_counts=True
    )
    (levels,) = tie_levels(distinct[:, np.newaxis])
    sizes = np.bincount(levels, counts)
    return _split_like(groups, (np.cumsum(sizes) - (sizes - 1) / 2)[levels[places]])


def order_best_first(
    groups: Sequence[Floats], middle: Callable[[Floats], float] = median
) -> list[int]:
    """Return the groups' indices by rising median. The mean rank of their scores breaks ties.

    >>> order_best_first([np.array([1.0, 2.0, 9.0]), np.array([1.0, 2.0, 3.0]), np.zeros(3)])
    [2, 1, 0]
    """
    if len(groups) < 2:
        return list(range(len(groups)))
    medians, ranks = merge_ties([middle(each) for each in groups]), group_ranks(groups)
    return sorted(range(len(groups)), key=lambda at: (medians[at], ranks[at].mean()))


def _split_like(groups: Sequence[Floats], joined: Floats) -> list[Floats]:
    return np.split(joined, np.cumsum([len(group) for group in groups[:-1]], dtype=np.int64))
