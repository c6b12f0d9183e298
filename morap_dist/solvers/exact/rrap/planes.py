"""Bound and divide the nodes of a larger network, with the tangent planes of network_node.py."""

import math

import numpy as np

from morap_dist.problem.tables import LOSS
from morap_dist.solvers.exact.budget import Budget
from morap_dist.solvers.exact.rrap.branching import choose_branch
from morap_dist.solvers.exact.rrap.cells import HIGH, LOG_FAILS, LOW, SUBSYSTEM, UNITS, field
from morap_dist.solvers.exact.rrap.incumbent import RrapGoal, offer
from morap_dist.solvers.exact.rrap.network_bound import FAILING, WORKING
from morap_dist.solvers.exact.rrap.network_node import choose_plane, drop_cells, sift_by_plane
from morap_dist.solvers.exact.rrap.node import (
    MEAN_LOG_FAILS,
    MEAN_RELIABILITY,
    MEAN_UNITS,
    MOST_CELLS,
    UNITS_SPREAD,
    NodeState,
)
from morap_dist.solvers.exact.rrap.programme import new_programme
from morap_dist.solvers.exact.rrap.space import CellSpace
from morap_dist.util.arrays import Flags, Floats, Ints
from morap_dist.util.deterministic_math import exp_each

# A node gets another round while its lines' errors are this share of its gap, up to these many.
_ERROR_SHARE, _MOST_ROUNDS, _MOST_FIRST_ROUNDS = 0.4, 4, 20
# How far the prices are taken to be from the best: at the first node, and at least at a later one.
_FIRST_DISTANCE, _LEAST_DISTANCE = 100.0, 0.1
# With less weight than this on other numbers of units, a subsystem's mix counts as whole.
_WHOLE = 0.05
# Work, in the budget's units: for each round, for each of its cells, and for each halved one.
_ROUND_WORK, _CELL_WORK, _HALVING_WORK = 300_000, 300, 2000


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
        """Divide a node as `branching.choose_branch` does, with the better child first.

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
