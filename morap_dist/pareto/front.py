"""Reduce any set of designs to a front, under the tie rule."""

import numpy as np

from morap_dist.problem.tables import TIE
from morap_dist.util.arrays import Flags, Floats, Ints
from morap_dist.util.jit import kernel


def front_indices(totals: Floats, objectives: int) -> Ints:
    """The non-dominated rows of `totals`, one for each objective point, least reliable first.

    Of rows on the same point, the one that uses least of the other resources stays.
    """
    levels = tie_levels(totals)
    order = np.lexsort(levels[::-1])
    return order[_undominated(levels, order, objectives)][::-1]


def optimum_indices(totals: Floats, column: int) -> Ints:
    """The row, if there is any, with the least `column`. Ties go to the other columns in turn."""
    levels = tie_levels(totals)
    return np.lexsort((*levels[::-1], levels[column]))[:1]


def tie_levels(totals: Floats) -> Ints:
    """Shape (columns, rows): each value's place in its column, tied values sharing one."""
    columns = np.array(totals.T, dtype=np.float64, order="C")
    return _levels(columns, np.argsort(columns, axis=1))


@kernel
def _levels(columns: Floats, orders: Ints) -> Ints:
    levels = np.empty(columns.shape, np.int64)
    for column in range(len(columns)):
        level, tied_up_to = -1, -np.inf
        for row in orders[column]:
            value = columns[column, row]
            if value > tied_up_to:
                level, tied_up_to = level + 1, value + TIE * abs(value)
            levels[column, row] = level
    return levels


@kernel
def _undominated(levels: Ints, order: Ints, objectives: int) -> Flags:
    """Sweep along the first objective. A Fenwick tree over the second holds the least third."""
    count = len(order)
    least_third = np.full(count + 1, count, np.int64)
    keep = np.empty(count, np.bool_)
    for position in range(count):
        row = order[position]
        third = levels[2, row] if objectives == 3 else 0
        node = levels[1, row] + 1
        while node > 0 and least_third[node] > third:
            node -= node & -node
        keep[position] = node == 0
        node = levels[1, row] + 1
        while keep[position] and node <= count:
            least_third[node] = min(least_third[node], third)
            node += node & -node
    return keep
