"""Bound the nodes of a larger network by tangent planes, sift their cells, and divide them.

The invariant is that of node.py. The plane is a constant plus A ln q + B ln p for each subsystem,
like that of network_bound.py, but it may lie above ln Q for designs that miss the cutoff or floor.
"""

import math

import numpy as np
from numpy.typing import NDArray

from morap_dist.problem.rrap.evaluator import RrapTables
from morap_dist.problem.tables import LOSS
from morap_dist.solvers.exact.budget import Budget
from morap_dist.solvers.exact.rrap.cells import (
    ERROR,
    HIGH,
    LOG_FAILS,
    LOG_WORKS,
    LOW,
    SUBSYSTEM,
    UNITS,
    field,
    field_of,
)
from morap_dist.solvers.exact.rrap.expansions import Expansions, set_floors
from morap_dist.solvers.exact.rrap.incumbent import RrapGoal, cutoff_of, offer
from morap_dist.solvers.exact.rrap.master import add_design
from morap_dist.solvers.exact.rrap.network_bound import FAILING, WORKING, draw_terms
from morap_dist.solvers.exact.rrap.node import (
    MEAN_LOG_FAILS,
    MEAN_RELIABILITY,
    MEAN_UNITS,
    MOST_CELLS,
    UNITS_SPREAD,
    WIDEST_GAP,
    NodeState,
    choose_branch,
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
    new_programme,
    solve_programme,
)
from morap_dist.solvers.exact.rrap.space import CellSpace
from morap_dist.util.arrays import Flags, Floats, Ints
from morap_dist.util.deterministic_math import exp, exp_each, expm1
from morap_dist.util.jit import inner, kernel

# A node gets another round while its lines' errors are this share of its gap, up to these many.
_ERROR_SHARE, _MOST_ROUNDS, _MOST_FIRST_ROUNDS = 0.4, 4, 20
# How far the prices are taken to be from the best: at the first node, and at least at a later one.
_FIRST_DISTANCE, _LEAST_DISTANCE = 100.0, 0.1
# With less weight than this on other numbers of units, a subsystem's mix counts as whole.
_WHOLE = 0.05
# Work, in the budget's units: for each round, for each of its cells, and for each halved one.
_ROUND_WORK, _CELL_WORK, _HALVING_WORK = 300_000, 300, 2000
# Stands for the ln p of a subsystem that cannot work, in the programme alone.
_LEAST_LOG_WORKS = -20.0
# While a subsystem may be empty or not, the programme takes empty as q = 0.75. The bound holds each
# term at its peak (network_bound.py), so it loses far less to p = 0 than the programme would.
_EMPTY_LOGS = -0.2877, -1.3863


class PlaneMethod:
    """One search's way to treat a node. `state.bound` holds the parent's bound, then the node's."""

    def __init__(self, space: CellSpace, goal: RrapGoal, state: NodeState) -> None:
        self._space, self._goal, self._state = space, goal, state
        self._programme = new_programme(len(state.lowest), len(goal.columns))
        # From the last round: the cells before they were halved, and whether it gave a design.
        self._sifted, self._is_reached = space.cells, False

    def new_prices(self) -> Floats:
        """Return the prices for a node that inherits none."""
        return np.zeros_like(self._programme.prices)

    def tighten(self, cells: Floats, prices: Floats, budget: Budget) -> tuple[Floats, bool]:
        """Return the cells that remain, and whether that is final: it is not if Q underflows.

        `cells` and `prices` are changed.
        """
        space, goal, state = self._space, self._goal, self._state
        for _ in range(_MOST_ROUNDS if prices.any() else _MOST_FIRST_ROUNDS):
            budget.spend(_ROUND_WORK + _CELL_WORK * len(cells))
            cells = cells[: drop_cells(space.rrap, goal, cells, state)]
            if not len(cells):
                break
            if (constant := self._choose_plane(cells, prices, budget)) == -math.inf:
                return cells, False
            self._is_reached = offer(space.rrap, goal, state.genes, state.totals, space.work)
            settled = self._is_reached or state.mix[UNITS_SPREAD].max() > _WHOLE
            marks = np.empty(len(cells), bool)
            count, halved, error = sift_by_plane(goal, cells, constant, state, marks, bool(settled))
            cells = self._sifted = cells[:count]
            if not halved or count >= MOST_CELLS:
                break
            cells = space.halve(cells, marks)
            budget.spend(_HALVING_WORK * halved)
            if error < _ERROR_SHARE or budget.exhausted:
                break
        return cells, True

    def _choose_plane(self, cells: Floats, prices: Floats, budget: Budget) -> float:
        scale, gap = self._scale(cells), float(self._goal.best[0] - self._state.bound[0])
        distance = max(3 * min(gap / scale, 1.0), _LEAST_DISTANCE)
        if not prices.any():
            distance, factors = _FIRST_DISTANCE, 2 * len(self._state.lowest)
            prices[:factors:2], prices[factors:] = 0.1 * scale, scale
        space, programme = self._space, self._programme
        programme.effort[0] = 0
        node = (self._goal, cells, prices, self._state)
        constant = choose_plane(
            space.rrap.diagram, *node, programme, space.expansions, scale, distance
        )
        budget.spend(programme.effort[0])
        return constant

    def _scale(self, cells: Floats) -> float:
        """Return a change in the objective that counts as much as one of 1 in ln Q."""
        if (column := self._goal.columns[0]) == LOSS:
            return 1.0
        bound, best = float(self._state.bound[0]), float(self._goal.best[0])
        return 0.2 * (bound or min(best, float(cells[:, field(column) + 1].max())) or 1.0)

    def choose_branch(self, cells: Floats) -> tuple[Flags, Flags] | None:
        """Divide a node as `node.choose_branch` does, with the better child first.

        The choice is the division that promises to raise both children's bounds most.
        """
        state, sifted = self._state, self._sifted
        owners = sifted[:, SUBSYSTEM].astype(np.int64)
        first = np.searchsorted(owners, np.arange(len(state.lowest) + 1))
        gap = min(float(self._goal.best[0] - state.bound[0]), 0.2 * self._scale(cells))
        costs = self._find_reduced_costs(owners, first[:-1])
        cuts, rises = self._try_units(costs, owners, first, gap)
        # The nearer child may seem to rise only because the cells there are coarse.
        most = rises.max(axis=0)
        by_units = np.sqrt(most * np.minimum(rises.min(axis=0), 4 * most * state.mix[UNITS_SPREAD]))
        by_reliability = np.minimum(self._try_reliabilities(costs, owners, first), gap)
        is_open = sifted[first[:-1], UNITS] < sifted[first[1:] - 1, UNITS]
        # The programme flatters a subsystem that may be empty, which no price shows.
        empty = (state.genes[: len(is_open)] == 0) * np.minimum(
            self._loss_price * state.terms[FAILING], gap
        )
        by_units = np.where(is_open, np.maximum(by_units, 0.1 * empty), -1.0)
        promising = self._is_reached and by_reliability.max() > max(by_units.max(), 0.01 * gap)
        if not self._is_reached and self._loss_price < 0.02 * gap:
            # The mix meets a floor with ease, but its design does not: the plane is too low.
            leaks = self._find_leaks() * (np.diff(first) > 1)
            if leaks.max() > 1e-3:
                promising, by_reliability = True, leaks * gap
        if is_open.any() and not promising:
            subsystem = by_units.argmax()
            own, fewer = cells[:, SUBSYSTEM] == subsystem, cells[:, UNITS] <= cuts[subsystem]
            return own, own & (fewer if rises[0, subsystem] < rises[1, subsystem] else ~fewer)
        subsystem = by_reliability.argmax()
        own, units = cells[:, SUBSYSTEM] == subsystem, state.genes[subsystem]
        lower = cells[:, LOW] + cells[:, HIGH] < 2 * state.mix[MEAN_RELIABILITY, subsystem]
        before = own & np.where(cells[:, UNITS] == units, lower, cells[:, UNITS] < units)
        if by_reliability[subsystem] > 1e-4 * gap and 0 < before.sum() < own.sum():
            return own, before
        return choose_branch(cells, state, in_network=True)

    @property
    def _loss_price(self) -> float:
        return float(self._state.master.best_prices[self._goal.columns == LOSS][0])

    def _find_leaks(self) -> Floats:
        """Return what ln Q loses in each subsystem because its q and p add up to less than 1."""
        logs = self._programme.means[: 2 * len(self._state.lowest)]
        return self._state.terms[WORKING] * (1 - exp_each(logs[::2]) - exp_each(logs[1::2]))

    def _find_reduced_costs(self, owners: Ints, starts: Ints) -> Floats:
        """Return what each end of each sifted cell would add to the bound."""
        weights = self._state.master.best_prices / self._state.scales
        costs = np.zeros((len(owners), 2))
        for weight, column in zip(weights, self._goal.columns, strict=True):
            costs += weight * self._sifted[:, field(column) : field(column) + 2]
        return costs - np.minimum.reduceat(np.minimum(*costs.T), starts)[owners, None]

    def _try_units(
        self, costs: Floats, owners: Ints, first: Ints, gap: float
    ) -> tuple[Floats, Floats]:
        """Return each subsystem's cut in the units, and a guess at its two children's rises.

        A child must move the subsystem to one of its own ends. That costs the end's reduced cost,
        and the curvature of ln Q over the distance from the mix.
        """
        state, units, starts = self._state, self._sifted[:, UNITS], first[:-1]
        slopes, mean = state.terms[FAILING], state.mix[MEAN_UNITS]
        curvature = 0.5 * self._loss_price * slopes * np.abs(1 - slopes)
        away = self._sifted[:, [LOG_FAILS, LOG_FAILS + 2]] - state.mix[MEAN_LOG_FAILS, owners, None]
        moves = np.minimum(*(costs + curvature[owners, None] * away * away).T)
        cuts = np.floor(np.clip(mean, units[starts], units[first[1:] - 1] - 1))
        fewer, beyond = units <= cuts[owners], np.clip(mean - cuts, 0, 1)
        sides = np.where([fewer, ~fewer], moves, math.inf)
        rises = np.minimum(np.minimum.reduceat(sides, starts, axis=1), 10 * gap)
        # Where ln Q is flat, only the limits tell against a fraction of a unit.
        return cuts, rises + 0.02 * gap * np.array([beyond, 1 - beyond])

    def _try_reliabilities(self, costs: Floats, owners: Ints, first: Ints) -> Floats:
        """Return the reduced cost at each mean reliability: above 0 if distant cells are mixed."""
        state, low, high = self._state, self._sifted[:, LOW], self._sifted[:, HIGH]
        mean = state.mix[MEAN_RELIABILITY, owners]
        holds = (self._sifted[:, UNITS] == state.genes[owners]) & (low <= mean) & (mean <= high)
        share = np.clip((mean - low) / np.maximum(high - low, 1e-300), 0, 1)
        at_mean = np.where(holds, costs[:, 0] + share * (costs[:, 1] - costs[:, 0]), math.inf)
        is_divisible = (state.mix[UNITS_SPREAD] < _WHOLE) & (np.diff(first) > 1)
        return np.where(is_divisible, np.minimum.reduceat(at_mean, first[:-1]), 0.0)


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
