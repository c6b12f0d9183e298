"""The kernels that bound a larger network's node by a tangent plane, and sift its cells.

The invariant is that of node.py. The plane is a constant plus A ln q + B ln p for each subsystem,
like that of network_bound.py, but it may lie above ln Q for designs that miss the cutoff or floor.
"""

import math

import numpy as np
from numpy.typing import NDArray

from morap_dist.problem.rrap.evaluator import RrapTables
from morap_dist.problem.tables import LOSS
from morap_dist.solvers.exact.rrap.cells import ERROR, LOG_FAILS, LOG_WORKS, LOW, UNITS, field_of
from morap_dist.solvers.exact.rrap.expansions import Expansions, set_floors
from morap_dist.solvers.exact.rrap.incumbent import RrapGoal, cutoff_of
from morap_dist.solvers.exact.rrap.interior_point import solve_programme
from morap_dist.solvers.exact.rrap.master import add_design
from morap_dist.solvers.exact.rrap.network_bound import FAILING, WORKING, draw_terms
from morap_dist.solvers.exact.rrap.node import (
    MEAN_LOG_FAILS,
    MEAN_RELIABILITY,
    MEAN_UNITS,
    UNITS_SPREAD,
    WIDEST_GAP,
    NodeState,
    drop_infeasible,
    fill_ends,
    sift_cells,
    size_of,
)
from morap_dist.solvers.exact.rrap.programme import (
    FEATURES,
    POINT_RELIABILITY,
    POINT_UNITS,
    WEIGHT,
    ConvexProgramme,
)
from morap_dist.util.arrays import Flags, Floats, Ints
from morap_dist.util.deterministic_math import exp, expm1
from morap_dist.util.jit import inner, kernel

# Stands for the ln p of a subsystem that cannot work, in the programme alone.
_LEAST_LOG_WORKS = -20.0
# While a subsystem may be empty or not, the programme takes empty as q = 0.75. The bound holds each
# term at its peak (network_bound.py), so it loses far less to p = 0 than the programme would.
_EMPTY_LOGS = -0.2877, -1.3863


@kernel
def drop_cells(rrap: RrapTables, goal: RrapGoal, cells: Floats, state: NodeState) -> int:
    """Move the cells that may be feasible to the front, and return their number."""
    return drop_infeasible(rrap, goal, cells, np.empty(len(cells), np.bool_), state)


@kernel
def choose_plane(
    diagram: NDArray[np.int32],
    goal: RrapGoal,
    cells: Floats,
    prices: Floats,
    state: NodeState,
    programme: ConvexProgramme,
    network: Expansions,
    scale: float,
    distance: float,
) -> float:
    """Put a plane, the limits' prices and the mix in `state`, and return the plane's constant.

    That is -inf if Q underflows. Otherwise `prices`, where the search starts, gets its result.
    `scale` is the objective's size, and `distance` is as in `solve_programme`.
    """
    factors, columns, loss_at = 2 * len(state.lowest), len(goal.columns), 0
    ends = np.empty((2 * len(cells), columns))
    fill_ends(goal, cells, 0.0, ends, state)
    for position in range(columns):
        programme.offsets[position] = state.offsets[position]
        loss_at = position if goal.columns[position] == LOSS else loss_at
    points = np.empty((2 * len(cells), FEATURES + 2 + columns))
    points = points[
        : _list_points(cells, ends, state.first, loss_at, scale, points, programme.first)
    ]
    least, most = np.empty(factors // 2), np.empty(factors // 2)
    _find_extremes(cells, state.first, least, most)
    ceiling = -expm1(-goal.ceilings[LOSS]) if loss_at else exp(cutoff_of(goal))
    set_floors(network, diagram, least, most, ceiling, state.nodes)
    for entry in range(len(prices)):
        programme.prices[entry] = 1.0 if entry == factors else prices[entry] / scale
    cutoff = cutoff_of(goal) / scale
    constant = solve_programme(programme, network, points, loss_at, cutoff, distance)
    if constant > -math.inf:
        for position in range(columns):
            price = programme.best[factors + position] * scale if position else 1.0
            prices[factors + position] = state.master.best_prices[position] = price
        for factor in range(factors):
            state.terms[WORKING if factor & 1 else FAILING, factor >> 1] = programme.best[factor]
            prices[factor] = programme.best[factor] * prices[factors + loss_at]
        _read_weights(points, programme.first, state)
    return constant


@inner
def _list_points(
    cells: Floats,
    ends: Floats,
    first: Ints,
    loss_at: int,
    scale: float,
    points: Floats,
    starts: Ints,
) -> int:
    """List the cells' ends, as one point where two cells meet, and return the number of points."""
    count = 0
    for subsystem in range(len(first) - 1):
        starts[subsystem] = count
        for end in range(2 * first[subsystem], 2 * first[subsystem + 1]):
            cell, high = cells[end >> 1], end & 1
            is_shared = count > starts[subsystem] and not high
            is_shared = is_shared and points[count - 1, POINT_UNITS] == cell[UNITS]
            is_shared = is_shared and points[count - 1, POINT_RELIABILITY] == cell[LOW]
            count += not is_shared
            point = points[count - 1]
            point[POINT_UNITS], point[POINT_RELIABILITY] = cell[UNITS], cell[LOW + high]
            point[FEATURES] = cell[LOG_FAILS + 2 * high]
            point[FEATURES + 1] = max(cell[LOG_WORKS + 2 * high], _LEAST_LOG_WORKS)
            if not cell[UNITS] and cells[first[subsystem + 1] - 1, UNITS]:
                point[FEATURES], point[FEATURES + 1] = _EMPTY_LOGS
            for position in range(ends.shape[1]):
                amount = 0.0 if position == loss_at else ends[end, position]
                amount = amount if position else amount / scale
                at = FEATURES + 2 + position
                point[at] = min(point[at], amount) if is_shared else amount
    starts[len(first) - 1] = count
    return count


@inner
def _find_extremes(cells: Floats, first: Ints, least: Floats, most: Floats) -> None:
    """Write each subsystem's least and greatest chance of failing."""
    for subsystem in range(len(least)):
        low, high = 0.0, -math.inf
        for index in range(first[subsystem], first[subsystem + 1]):
            low, high = min(low, cells[index, LOG_FAILS + 2]), max(high, cells[index, LOG_FAILS])
        # A logarithm below this only stands in from below (cells.py).
        least[subsystem], most[subsystem] = exp(low), exp(max(high, -690.0))


@inner
def _read_weights(points: Floats, first: Ints, state: NodeState) -> None:
    """Fill in `state.mix`, and `state.genes` with a design near it.

    The spread of the units is the weight on numbers other than the design's.
    """
    mix, count = state.mix, len(first) - 1
    for subsystem in range(count):
        own, units, log_fails = points[first[subsystem] : first[subsystem + 1]], 0.0, 0.0
        for index in range(len(own)):
            units += own[index, WEIGHT] * own[index, POINT_UNITS]
            log_fails += own[index, WEIGHT] * own[index, FEATURES]
        nearest, least = 0, (math.inf, math.inf)
        for index in range(len(own)):
            away = abs(own[index, POINT_UNITS] - units), abs(own[index, FEATURES] - log_fails)
            if away < least:
                nearest, least = index, away
        weight = reliability = 0.0
        for index in range(len(own)):
            if own[index, POINT_UNITS] == own[nearest, POINT_UNITS]:
                weight += own[index, WEIGHT]
                reliability += own[index, WEIGHT] * own[index, POINT_RELIABILITY]
        reliability = reliability / weight if weight > 0.9 else own[nearest, POINT_RELIABILITY]
        state.genes[subsystem] = own[nearest, POINT_UNITS]
        state.genes[count + subsystem] = mix[MEAN_RELIABILITY, subsystem] = reliability
        mix[MEAN_UNITS, subsystem], mix[MEAN_LOG_FAILS, subsystem] = units, log_fails
        mix[UNITS_SPREAD, subsystem] = max(1.0 - weight, 0.0)


@kernel
def sift_by_plane(
    goal: RrapGoal, cells: Floats, constant: float, state: NodeState, marks: Flags, settled: bool
) -> tuple[int, int, float]:
    """Raise the node's bound, and drop and mark cells as `sift_cells` does.

    Returns its two counts, and the share of the node's gap that is due to the lines' errors.
    """
    master, ends = state.master, np.empty((2 * len(cells), len(goal.columns)))
    draw_terms(cells, state.terms)
    fill_ends(goal, cells, constant, ends, state)
    for position in range(len(goal.columns)):
        master.prices[position] = master.best_prices[position] if position else 0.0
    is_infeasible = add_design(master, 0, ends, state.first, state.offsets) > 0.0
    master.prices[0] = 1.0
    bound = math.inf if is_infeasible else add_design(master, 0, ends, state.first, state.offsets)
    state.bound[0] = max(state.bound[0], bound)
    if not cutoff_of(goal) > state.bound[0]:
        return 0, 0, 0.0
    error = 0.0
    for end in master.picks[0]:
        for position in range(len(goal.columns)):
            own = cells[end >> 1, field_of(goal.columns[position]) + ERROR]
            error += master.prices[position] * own / state.scales[position]
    gap = min(cutoff_of(goal) - state.bound[0], WIDEST_GAP * size_of(goal, bound))
    # Each round is dear here, so the cells are left twice as coarse as in node.py.
    count, halved = sift_cells(goal, cells, ends, marks, state, bound, 2.0 * gap, settled)
    return count, halved, error / gap
