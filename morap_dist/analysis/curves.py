"""Step curves of many runs on one grid: attainment surfaces and convergence."""

import math
from collections.abc import Sequence

import numpy as np

from morap_dist.pareto.thinning import spaced_indices
from morap_dist.problem.tables import TIE
from morap_dist.util.arrays import Floats

# A run's curve: rising positions, and the value that holds from each of them on.
Steps = tuple[Floats, Floats]


def staircase(resource: Floats, loss: Floats) -> Steps:
    """The least loss that a front reaches with each amount of one resource."""
    order = np.argsort(resource, kind="stable")
    return resource[order], np.minimum.accumulate(loss[order])


def shared_grid(curves: Sequence[Steps], most: int) -> Floats:
    """Every position at which a curve steps, thinned evenly if there are more than `most`."""
    positions = np.unique(np.concatenate([np.empty(0), *(curve[0] for curve in curves)]))
    return positions[spaced_indices(len(positions), most)]


def on_grid(curves: Sequence[Steps], grid: Floats) -> Floats:
    """Shape (curves, grid). Before its first position a curve is infinite: it holds nothing."""
    grid = grid * (1 + TIE)
    return np.array(
        [
            np.append(values, math.inf)[np.searchsorted(positions, grid, side="right") - 1]
            for positions, values in curves
        ]
    )


def attained(curves: Sequence[Steps], grid: Floats, shares: Sequence[float]) -> Floats:
    """Shape (shares, grid): the value that at least that share of the runs reach, or better.

    This is the empirical attainment function. Unlike moocore's it counts runs with an empty front,
    and its time is linear in the number of runs.
    """
    ordered = np.sort(on_grid(curves, grid), axis=0)
    return ordered[[max(math.ceil(share * len(curves)), 1) - 1 for share in shares]]
