"""The knee of a front: where more reliability starts to cost much more."""

import numpy as np

from morap_dist.problem.tables import LOSS
from morap_dist.util.arrays import Floats
from morap_dist.util.deterministic_math import exp_each, expm1_each

# Far above what a change of units does to the scaled values, so that it cannot break a tie.
_TIE = 1e-9


def knee_index(totals: Floats, objectives: int) -> int | None:
    """Return the row of a front with the least sum of objectives, each scaled to [0, 1].

    With two objectives that is the point farthest beyond the line between the front's ends.

    Parameters
    ----------
    totals
        Shape (designs, columns): the front's loss, -ln R, and then its resources.
    objectives
        How many leading columns are objectives.

    Returns
    -------
    int or None
        None if there are fewer than three points or, with two objectives, none beyond that line.

    Examples
    --------
    >>> knee_index(np.array([[0.5, 1.0], [0.1, 2.0], [0.05, 9.0]]), 2)
    1
    """
    if len(totals) < 3:
        return None
    loss = totals[:, LOSS]
    # Either gives the same scaled values; the smaller chance holds more digits.
    shortfall = -expm1_each(-loss) if loss.min() < 1 else -exp_each(-loss)
    points = np.column_stack([shortfall, totals[:, 1:objectives]])
    spans = np.ptp(points, axis=0)
    sums = ((points - points.min(axis=0)) / np.where(spans > 0, spans, 1)).sum(axis=1)
    if objectives == 2 and sums.min() > 1 - _TIE:
        return None
    return int(np.argmax(sums <= sums.min() + _TIE))
