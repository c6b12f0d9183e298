"""Thin a front that is a curve, on which nearly every good design is non-dominated."""

import numpy as np

from morap_dist.pareto.front import front_indices
from morap_dist.util.arrays import Floats, Ints

# Odd numbers that mix a cell's coordinates into one.
_MIXERS = np.array([1, 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9], np.uint64)


def thin_curve(totals: Floats, objectives: int, most: int) -> Ints:
    """Return the rows of the front, least reliable first, with at most one in each cell of a grid.

    The grid is about logarithmic, and as fine as `most` points allow. Its lines do not move as
    the front grows, so repeated thinning does not wear the front down, as even thinning would.
    A cell keeps its most reliable design. The best design in each objective is always kept.

    Examples
    --------
    >>> costs = np.linspace(1, 100, 5000)
    >>> kept = thin_curve(np.column_stack([1 / costs, costs]), 2, most=100)
    >>> len(kept) <= 100, kept[[0, -1]].tolist()
    (True, [0, 4999])
    """
    front = front_indices(totals, objectives)
    if len(front) <= most:
        return front
    points = totals[front[::-1], :objectives]
    least_positive = np.where(points > 0, points, np.finfo(float).max).min(axis=0)
    # The bits of a positive float rise with its logarithm, and are the same on every machine.
    bits = np.maximum(points, least_positive).view(np.uint64)
    dropped = (sum(np.ptp(bits, axis=0).tolist()) // most).bit_length()
    while True:
        cells = ((bits >> np.uint64(dropped)) * _MIXERS[:objectives]).sum(axis=1)
        kept = np.union1d(np.unique(cells, return_index=True)[1], points.argmin(axis=0))
        if len(kept) <= most:
            return front[::-1][kept][::-1]
        dropped += 1
