"""Where a better design may still lie, as staircases of boxes.

Along a staircase the loss allowed rises and the resources allowed fall. Together the staircases
cover every improvement on the best designs known; with three objectives they cover a little more.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from morap_dist.pareto.front import front_indices
from morap_dist.pareto.thinning import thin_evenly
from morap_dist.problem.tables import LOSS
from morap_dist.solvers.exact.goal import ROUNDING, Goal, weighted
from morap_dist.solvers.exact.network.bounds import Outlook
from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.deterministic_math import expm1_each

_THIRD = 2
_MOST_SLABS = 24


class Stairs(NamedTuple):
    # Staircase s owns steps first[s] to first[s + 1] - 1.
    first: Ints
    # For each step, the highest chance of failing and, by plane, the most cells.
    ceilings: Floats
    heights: Floats


def open_boxes(goal: Goal, totals: Floats) -> list[Floats]:
    """The staircases around the best designs known, which have these totals."""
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


def stairs_of(staircases: list[Floats], outlook: Outlook) -> Stairs:
    boxes = np.concatenate(staircases)
    ceilings = -expm1_each(-boxes[:, LOSS])
    heights = np.column_stack([weighted(boxes[:, 1:], weights) for weights in outlook.planes])
    first = np.cumsum([0, *map(len, staircases)])
    return Stairs(first, ceilings * (1 + ROUNDING), heights * (1 + ROUNDING))
