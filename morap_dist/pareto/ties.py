"""The tie rule: totals that differ only by rounding count as equal."""

import numpy as np

from morap_dist.problem.tables import TIE
from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.jit import kernel


def tie_levels(totals: Floats) -> Ints:
    """Return each value's dense rank in its column, with shape (columns, rows).

    A level holds its least value and all within the relative tolerance `TIE` above it. Levels
    are whole numbers, so comparing them is transitive, which comparing with a tolerance is not.

    Examples
    --------
    >>> tie_levels(np.array([[0.1 + 0.2], [0.5], [0.3]])).tolist()
    [[0, 1, 0]]
    """
    columns = np.array(totals.T, dtype=np.float64, order="C")
    return _assign_levels(columns, np.argsort(columns, axis=1))


@kernel
def _assign_levels(columns: Floats, orders: Ints) -> Ints:
    levels = np.empty(columns.shape, np.int64)
    for column in range(len(columns)):
        level, tied_up_to = -1, -np.inf
        for row in orders[column]:
            value = columns[column, row]
            if value > tied_up_to:
                level, tied_up_to = level + 1, value + TIE * abs(value)
            levels[column, row] = level
    return levels
