"""One optimum of a series system, from branch and bound and the dynamic programme in turns.

Branch and bound is far stronger under several limits. The dynamic programme is stronger where many
partial designs have the same totals: under one limit, or with subsystems that repeat. Each is a
proof on its own, and they take turns by counted work until one of them ends.

Among optima that the tie rule cannot separate, the first one found is returned.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from morap_dist.pareto.archive import Archive
from morap_dist.solvers.exact.budget import Budget
from morap_dist.solvers.exact.goal import Goal
from morap_dist.solvers.exact.incumbents import LowerBound, new_archive
from morap_dist.solvers.exact.series.strategy import SeriesSearch
from morap_dist.solvers.exact.series.tree.search import TreeSearch

# Branch and bound does this much before the turns begin, or the lesser if it is not the favourite.
HEAD_START, SHORT_HEAD_START = 100_000_000, 10_000_000
# The favourite does this many times the other's work.
FAVOUR = 7


def solve_optimum(goal: Goal, archive: Archive, bound: LowerBound, budget: Budget) -> bool:
    """Search for the optimum of a series system's tables.

    Parameters
    ----------
    goal
        The tables and the column to minimise. `narrow_goal` makes one from any tables.
    archive
        Receives the best design found. A design that it already holds serves as the incumbent.
    bound
        Is raised as the search goes.
    budget
        When to stop. The work done is added to it.

    Returns
    -------
    bool
        Whether the archive is proven to hold the optimum or, if empty, that no design is feasible.
    """
    return _Turns(goal, archive, bound, budget).run()


class _Turns:
    """Runs the dynamic programme, and gives the tree its turn whenever that checks its budget."""

    def __init__(self, goal: Goal, archive: Archive, bound: LowerBound, budget: Budget) -> None:
        self._goal, self._archive, self._budget = goal, archive, budget
        self._tree = TreeSearch(goal, archive, bound, budget)
        # The dynamic programme's own designs. The tree prunes with them too.
        self._merged = new_archive(goal)
        self._offered = self._merged.designs
        self._share = _BudgetShare(budget)

    def run(self) -> bool:
        merging, tree = SeriesSearch(self._goal, self._merged, self._share), self._tree
        merging.merge_if_small()
        self._share.give_way = self._let_tree_catch_up
        proven = merging.finish()
        self._offer_merged()
        while not proven and tree.running and not self._budget.exhausted:
            tree.advance()
        return proven or tree.proven

    def _let_tree_catch_up(self) -> bool:
        """Give the tree its turn, and return whether the dynamic programme is no longer needed."""
        tree = self._tree
        self._offer_merged()
        while tree.running and tree.work < self._tree_quota() and not self._budget.exhausted:
            tree.advance()
        return tree.proven

    def _offer_merged(self) -> None:
        if self._merged.designs is not self._offered:
            self._offered = self._merged.designs
            self._tree.offer(self._offered)

    def _tree_quota(self) -> float:
        """Return the work that the tree should have done by now."""
        merged = self._share.work
        limits = np.count_nonzero(np.isfinite(self._goal.tables.ceilings))
        if limits <= 1:
            return SHORT_HEAD_START + merged / FAVOUR
        # The dynamic programme is also the surer way to a first design.
        if self._has_repeats or not len(self._archive):
            return SHORT_HEAD_START + merged
        return HEAD_START + merged * (1 if limits == 2 else FAVOUR)

    @cached_property
    def _has_repeats(self) -> bool:
        """Whether over a tenth of the subsystems look like copies of others."""
        least = self._goal.least
        return len(set(map(bytes, least))) < 0.9 * len(least)


class _BudgetShare(Budget):
    """The dynamic programme's part of a budget. It counts its own work, and charges the whole."""

    def __init__(self, whole: Budget) -> None:
        super().__init__(proof_only=whole.proof_only)
        self._whole = whole
        # Lets others work, and returns whether this part should stop.
        self.give_way: Callable[[], bool] = lambda: False

    def spend(self, work: int, evaluations: int = 0) -> None:
        super().spend(work, evaluations)
        self._whole.spend(work, evaluations)

    def grant_grace(self) -> None:
        self._whole.grant_grace()

    @property
    def exhausted(self) -> bool:
        return self.work >= self.allowance or self.give_way() or self._whole.exhausted
