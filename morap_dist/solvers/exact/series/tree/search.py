"""Iterative deepening: search the tree under a cutoff that rises from the root's bound.

A low cutoff leaves a small core of rows and a small tree. A round that finds nothing proves its
cutoff to be a bound, and the first whose cutoff reaches the incumbent proves the optimum. So the
search never wanders under a poor incumbent, and its memory is one path of the tree.
"""

from collections.abc import Iterator

import numpy as np

from morap_dist.pareto.archive import Archive
from morap_dist.problem.evaluator import evaluate
from morap_dist.problem.tables import CERTAIN_FAILURE, LOSS
from morap_dist.solvers.exact.budget import SLICE, Budget
from morap_dist.solvers.exact.goal import ROUNDING, Goal
from morap_dist.solvers.exact.incumbents import LowerBound
from morap_dist.solvers.exact.series.lagrangian import choices_within
from morap_dist.solvers.exact.series.tree.depth_first import DepthFirst
from morap_dist.solvers.exact.series.tree.knapsack import MARGIN, Knapsack, round_down
from morap_dist.util.arrays import Designs, Floats
from morap_dist.util.deterministic_math import exp_each, log_each

# Each round should have about this many times the nodes of the one before.
_ROUND_GROWTH = 3.0
_LEAST_WIDENING, _MOST_WIDENING = 1.03, 2.0
# Rounds with fewer nodes say little about how the tree grows.
_FEW_NODES = 30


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
