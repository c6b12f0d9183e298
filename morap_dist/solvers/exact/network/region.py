"""The search region of a network, as staircases of local upper bounds.

Along a staircase the loss allowed rises and the resources allowed fall. Together the staircases
cover every improvement on the incumbents; with three objectives they cover a little more.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from morap_dist.pareto.front import front_indices
from morap_dist.pareto.thinning import thin_evenly
from morap_dist.problem.tables import LOSS
from morap_dist.solvers.exact.goal import ROUNDING, Goal, weighted_sums
from morap_dist.solvers.exact.network.bounds import BoundTable
from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.deterministic_math import expm1_each

_THIRD = 2
_MOST_SLABS = 24


class SearchRegion(NamedTuple):
    """The staircases in the units of a bound table. Each step is one box."""

    # Staircase s owns steps first[s] to first[s + 1] - 1.
    first: Ints
    # For each step, the highest chance of failing and, by plane, the most cells.
    ceilings: Floats
    heights: Floats


def open_boxes(goal: Goal, totals: Floats) -> list[Floats]:
    """Return the staircases of boxes that incumbents with these totals leave open."""
    whole = goal.whole_box
    if not len(totals):
        return [whole[None]]
    if goal.column is not None:
        boxes = np.minimum(goal.improvements(totals)[0], whole)
        return [boxes if goal.column == LOSS else boxes[::-1]]
    if goal.tables.objectives == 2:
        return [goal.staircase(totals, whole)]
    # In each slab of the third objective, only the designs below the slab are sure to dominate.
    edges = thin_evenly(np.unique(totals[:, _THIRD]), _MOST_SLABS)
    slabs = []
    for low, high in pairwise([-np.inf, *edges, np.inf]):
        box, below = whole.copy(), totals[totals[:, _THIRD] <= low]
        box[_THIRD] = min(box[_THIRD], high)
        slabs.append(goal.staircase(below[front_indices(below[:, :_THIRD], 2)], box))
    return slabs[::-1]


def build_region(staircases: list[Floats], bound_table: BoundTable) -> SearchRegion:
    """Convert staircases of boxes to the bound table's units, widened to allow for rounding."""
    boxes = np.concatenate(staircases)
    ceilings = -expm1_each(-boxes[:, LOSS])
    heights = np.column_stack(
        [weighted_sums(boxes[:, 1:], weights) for weights in bound_table.planes]
    )
    first = np.cumsum([0, *map(len, staircases)])
    return SearchRegion(first, ceilings * (1 + ROUNDING), heights * (1 + ROUNDING))
