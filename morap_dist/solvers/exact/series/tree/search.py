"""Iterative deepening: search the tree under a cutoff that rises from the root's bound.

A low cutoff leaves a small core of rows and a small tree. A round that finds nothing proves its
cutoff to be a bound, and the first whose cutoff reaches the incumbent proves the optimum. So the
search never wanders under a poor incumbent, and its memory is one path of the tree.

The *knapsack* is the table of one objective in one box, with its root's prices and reduced costs.
"""

import math
from collections.abc import Iterator

import numpy as np

from morap_dist.pareto.archive import Archive
from morap_dist.problem.evaluator import evaluate
from morap_dist.problem.tables import CERTAIN_FAILURE, LOSS
from morap_dist.solvers.exact.budget import SLICE, Budget
from morap_dist.solvers.exact.goal import ROUNDING, SMALLEST_BOUND, Goal, column_sums, weighted_sums
from morap_dist.solvers.exact.incumbents import LowerBound
from morap_dist.solvers.exact.series.lagrangian import (
    LIMIT_SHRINK_RATE,
    RowChoices,
    cheapest_rows,
    choices_within,
    solve_relaxation,
)
from morap_dist.solvers.exact.series.tree.depth_first import DepthFirst
from morap_dist.util.arrays import Designs, Flags, Floats, Ints
from morap_dist.util.deterministic_math import exp_each, log_each

# The relaxation is solved again on a finer scale while its value is below this share of the scale.
_COARSE = 1e-4
_MOST_SCALES = 6
# Totals of amounts such as whole kilograms or cents can only be multiples of one step. This is the
# share of a step by which a total may miss its multiple.
MARGIN = 1e-3
# Each amount is this close to its multiple, relatively, and a step is at least this share of the
# largest total. Sums of up to tens of thousands of amounts then stay within MARGIN.
_CLOSE = 1e-14
_FINEST = 1e-8
_SCALES = 10.0 ** np.arange(7)
_SAMPLE = 32
# Each round should have about this many times the nodes of the one before.
_ROUND_GROWTH = 3.0
_LEAST_WIDENING, _MOST_WIDENING = 1.03, 2.0
# Rounds with fewer nodes say little about how the tree grows.
_FEW_NODES = 30


class Knapsack:
    """A table of the objective and of each limit that can bind, the latter as shares of the limit.

    Attributes
    ----------
    column
        The objective's column in the goal's tables.
    rows, first, values
        As in `RowChoices`, with the objective in column 0.
    box, safe
        The totals beyond which no design is sought, and those within which one is surely feasible.
    step
        The objective is a multiple of this, if it is not 0.
    prices, bound, reduced_costs
        The best prices so far, the Lagrangian bound that they give, and each row's excess.
    """

    def __init__(self, choices: RowChoices, column: int, box: Floats, budget: Budget) -> None:
        self.column, (self.rows, self.first, values) = column, choices
        binds = column_sums(np.maximum.reduceat(values, self.first[:-1])) * (1 + ROUNDING) > box
        columns = [column, *(each for each in np.flatnonzero(binds).tolist() if each != column)]
        box = box[columns]
        steps = [find_step(values[:, each], most) for each, most in zip(columns, box, strict=True)]
        units = np.append(1.0, np.maximum(box[1:], SMALLEST_BOUND))
        self.values = values.take(columns, axis=1) / units
        self.box = np.minimum(box, list(map(round_down, box.tolist(), steps))) / units
        self.safe, self.step = box / units * (1 - ROUNDING), steps[0]
        self.bound = -np.inf
        budget.spend(200_000 + 20 * values.size)
        self.offer_prices(np.eye(len(box))[0], budget)
        if len(box) > 1:
            self.offer_prices(self._estimate_prices(budget), budget)

    def offer_prices(self, prices: Floats, budget: Budget) -> None:
        """Adopt these prices, of which the first is 1, if they give a higher bound."""
        priced = weighted_sums(self.values, prices)
        lowest = np.minimum.reduceat(priced, self.first[:-1])
        budget.spend(30_000 + 3 * self.values.size)
        bound = self._bound_of(lowest, prices)
        if bound > self.bound:
            self.prices, self.bound = prices, bound
            self.reduced_costs = priced - np.repeat(lowest, np.diff(self.first))

    def core(self, cutoff: float) -> Ints:
        """Return the rows that a design with an objective up to the cutoff can use.

        A design's objective is at least the bound plus its rows' reduced costs.
        """
        return np.flatnonzero(self.reduced_costs <= max(cutoff * (1 + ROUNDING) - self.bound, 0.0))

    def _bound_of(self, lowest: Floats, prices: Floats) -> float:
        """Return the Lagrangian bound, less a margin for the rounding of both of its terms."""
        allowed = np.cumsum(np.append(0.0, prices[1:] * self.box[1:]))[-1]
        return float(np.cumsum(lowest)[-1] * (1 - ROUNDING) - allowed * (1 + ROUNDING))

    def _estimate_prices(self, budget: Budget) -> Floats:
        """Return nearly optimal prices by column generation, in few passes over the table."""
        scales = np.maximum(self.box, SMALLEST_BOUND)
        rates = np.append(1.0, np.full(len(scales) - 1, LIMIT_SHRINK_RATE))
        scales[1:] = 1.0
        for _ in range(_MOST_SCALES):
            prices = solve_relaxation(self.first, self.values, scales, rates, budget)
            prices[~np.isfinite(prices)] = 0.0
            # Limits that no mixture meets leave the objective without a price.
            prices[0] = max(prices[0], LIMIT_SHRINK_RATE / scales[0])
            prices /= prices[0]
            lowest = cheapest_rows(self.first, self.values, prices[None])[:, 0]
            if self._bound_of(lowest, prices) >= _COARSE * scales[0] or budget.exhausted:
                break
            scales[0] = max(scales[0] * _COARSE, SMALLEST_BOUND)
        return prices


def find_step(amounts: Floats, largest_total: float) -> float:
    """Return the largest decimal of which all amounts are multiples, or 0 if none is of use.

    Examples
    --------
    >>> find_step(np.array([0.1 + 0.2, 1.5, 0.0]), 100.0), find_step(np.array([1 / 3, 1.0]), 100.0)
    (0.3, 0.0)
    """
    for scale in _SCALES[_are_whole(_SCALES[:, None] * amounts[:_SAMPLE])].tolist():
        scaled = amounts * scale
        if scaled.max() < 2**53 and _are_whole(scaled):
            step = int(np.gcd.reduce(np.rint(scaled).astype(np.int64))) / scale
            return step if step >= _FINEST * largest_total else 0.0
    return 0.0


def round_down(limit: float, step: float) -> float:
    """Return the highest multiple of the step that the limit may let through, plus the margin.

    Examples
    --------
    >>> round_down(10.7, 2.0), round_down(10.7, 0.0)
    (10.002, 10.7)
    """
    return (math.floor(limit / step + MARGIN) + MARGIN) * step if step else limit


def _are_whole(numbers: Floats) -> Flags | np.bool_:
    return (np.abs(numbers - np.rint(numbers)) <= _CLOSE * numbers).all(axis=-1)


class _TooDeep(Exception):
    """The tree is deeper than its stack."""


class TreeSearch:
    """The search for one optimum of a series system, to be advanced a step at a time.

    Attributes
    ----------
    running
        Whether `advance` has anything left to do.
    proven
        Whether the incumbent is proven optimal or, without one, that no design is feasible.
    work
        The work that this search has charged to the budget.
    """

    def __init__(self, goal: Goal, archive: Archive, bound: LowerBound, budget: Budget) -> None:
        self._goal, self._archive, self._bound, self._budget = goal, archive, bound, budget
        self.running, self.proven, self.work = True, False, 0
        self._steps = self._run()

    def advance(self) -> None:
        """Do about one slice of work."""
        before = self._budget.work
        try:
            next(self._steps)
        except (StopIteration, _TooDeep):
            self.running = False
        self.work += self._budget.work - before

    def offer(self, designs: Designs) -> None:
        """Evaluate designs, which need not be feasible, and keep the best as the incumbent."""
        self._archive.add(designs, evaluate(self._goal.tables, designs)[0])
        self._budget.spend(150_000 + 10 * designs.size)

    def _best(self, column: int) -> float:
        """Return the incumbent's total in this column, or inf if there is no incumbent."""
        return float(self._archive.totals[:, column].min(initial=np.inf))

    def _run(self) -> Iterator[None]:
        column, box = self._goal.ranked[0], self._goal.whole_box.copy()
        if knapsack := self._build_knapsack(column, box):
            # Far too many designs can share a total of whole amounts to list them all. So the least
            # total is found first, and then the most reliable design that has it.
            step = 0.0 if column == LOSS else knapsack.step
            for value in self._deepen(knapsack, step):
                self._bound.raise_to(value)
                yield
            if step and (least := self._best(column)) < np.inf:
                self._bound.raise_to(least)
                box[column] = min(box[column], least + step / 2)
                if knapsack := self._build_knapsack(LOSS, box):
                    yield from (None for _ in self._deepen(knapsack, 0.0))
        # Certain failures tie however many of them a design has, which sums cannot express.
        self.proven = not CERTAIN_FAILURE <= self._best(LOSS) < np.inf

    def _build_knapsack(self, column: int, box: Floats) -> Knapsack | None:
        choices = choices_within(self._goal, box)
        return None if choices is None else Knapsack(choices, column, box, self._budget)

    def _deepen(self, knapsack: Knapsack, step: float) -> Iterator[float]:
        """Minimise the knapsack's objective, and yield the bound so far after each slice of work.

        With a `step`, of which every objective is a multiple, designs that only tie are not sought.
        """
        budget, improvement = self._budget, step * (1 - MARGIN)
        tree = DepthFirst(knapsack.first, knapsack.values, knapsack.box, knapsack.safe, improvement)

        def ceiling() -> float:
            return min(knapsack.box[0], self._best(knapsack.column) - improvement)

        def explore(work: int) -> None:
            if len(found := tree.advance(ceiling(), work, budget)):
                self.offer(knapsack.rows[found].astype(np.int32))
            if tree.out_of_memory:
                raise _TooDeep

        yield knapsack.bound
        tree.start(np.arange(len(knapsack.rows)), knapsack.prices, np.inf)
        explore(1)
        if tree.finished:
            return
        knapsack.offer_prices(tree.prices, budget)
        gap, widening, nodes, searched = _first_gap(knapsack), _MOST_WIDENING, 0, -np.inf
        # Invariant: each design in the box with an objective up to `searched` was offered to the
        # archive, or lies above the ceiling, which only falls.
        while searched < ceiling():
            # A round that stopped just short of the ceiling would only be repeated.
            is_last = knapsack.bound + gap * widening >= ceiling()
            cutoff = round_down(ceiling() if is_last else knapsack.bound + gap, step)
            if cutoff > searched:
                tree.start(knapsack.core(cutoff), knapsack.prices, cutoff)
                budget.spend(50_000 + 2 * len(knapsack.rows))
                while not tree.finished:
                    yield max(knapsack.bound, searched + improvement)
                    explore(SLICE)
                searched = cutoff
                widening, nodes = _adapt_widening(widening, nodes, tree.nodes), tree.nodes
            if is_last:
                return
            gap *= widening


def _first_gap(knapsack: Knapsack) -> float:
    """Return a gap that lets a few rows into the core beside those of the relaxation."""
    costs = knapsack.reduced_costs[knapsack.reduced_costs > ROUNDING * abs(knapsack.bound)]
    rank = min(len(knapsack.box), len(costs) - 1)
    return float(np.partition(costs, rank)[rank]) if len(costs) else np.inf


def _adapt_widening(widening: float, nodes_before: int, nodes: int) -> float:
    """Return the factor on the gap for the next round, if nodes grow as a power of the gap."""
    if nodes < _FEW_NODES or nodes <= nodes_before:
        return min(widening * widening, _MOST_WIDENING)
    last, seen, wanted = log_each(np.array([widening, nodes / max(nodes_before, 1), _ROUND_GROWTH]))
    [factor] = exp_each(np.array([last * wanted / max(seen, wanted / 2)]))
    return float(np.clip(factor, _LEAST_WIDENING, _MOST_WIDENING))
