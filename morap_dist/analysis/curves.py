"""Put the step curves of many runs on one grid, for attainment surfaces and convergence plots."""

import math
from collections.abc import Sequence

import numpy as np

from morap_dist.pareto.thinning import spaced_indices
from morap_dist.problem.tables import TIE
from morap_dist.util.arrays import Floats

# A run's curve: rising positions, and the value that holds from each of them on.
StepCurve = tuple[Floats, Floats]


def attainment_curve(resource: Floats, loss: Floats) -> StepCurve:
    """Return the least loss that a front reaches with each amount of one resource."""
    order = np.argsort(resource, kind="stable")
    return resource[order], np.minimum.accumulate(loss[order])


def shared_grid(curves: Sequence[StepCurve], most: int) -> Floats:
    """Return every position at which a curve steps, thinned evenly to at most `most`."""
    positions = np.unique(np.concatenate([np.empty(0), *(curve[0] for curve in curves)]))
    return positions[spaced_indices(len(positions), most)]


def evaluate_on_grid(curves: Sequence[StepCurve], grid: Floats) -> Floats:
    """Return the curves' values, of shape (curves, grid). Before its first step a curve is +inf."""
    grid = grid * (1 + TIE * np.sign(grid))
    return np.array(
        [
            np.append(values, math.inf)[np.searchsorted(positions, grid, side="right") - 1]
            for positions, values in curves
        ]
    )


def attainment_levels(curves: Sequence[StepCurve], grid: Floats, shares: Sequence[float]) -> Floats:
    """Return the value that at least each share of the runs reach, of shape (shares, grid).

    These are level sets of the empirical attainment function (Grunert da Fonseca, Fonseca and Hall,
    2001). Unlike moocore's, they count runs with an empty front, and take one sort of the runs at
    each grid point.
    """
    ordered = np.sort(evaluate_on_grid(curves, grid), axis=0)
    return ordered[[max(math.ceil(share * len(curves)), 1) - 1 for share in shares]]
