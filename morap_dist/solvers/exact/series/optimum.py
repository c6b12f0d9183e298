"""One optimum of a series system, from branch and bound and the dynamic programme in turns.

Branch and bound is far stronger under several limits. The dynamic programme is stronger where many
partial designs have the same totals: under one limit, or with subsystems that repeat. Each is a
proof on its own, and they take turns by counted work until one of them ends.

The dynamic programme is told nothing of the other's designs, and has the last word among optima
that the tie rule cannot separate. Which of those is returned then does not depend on the turns.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from morap_dist.pareto.archive import Archive
from morap_dist.solvers.exact.budget import Budget
from morap_dist.solvers.exact.goal import Goal
from morap_dist.solvers.exact.incumbents import new_archive
from morap_dist.solvers.exact.lower_bound import LowerBound
from morap_dist.solvers.exact.series.strategy import SeriesSearch
from morap_dist.solvers.exact.series.tree.contenders import Contenders
from morap_dist.solvers.exact.series.tree.search import TreeSearch
from morap_dist.util.arrays import Designs

# The dynamic programme may take this much work in all to choose among tied optima.
TIE_WORK = 5_000_000_000
# Branch and bound does this much before the turns begin, or the lesser if it is not the favourite.
HEAD_START, SHORT_HEAD_START = 100_000_000, 10_000_000
# The favourite does this many times the other's work.
FAVOUR = 7
# Where only a proof counts, the dynamic programme gets at least a quarter of the work.
_PROOF_ONLY_FAVOUR = 3


def solve_optimum(
    goal: Goal, archive: Archive, bound: LowerBound, budget: Budget
) -> Designs | None:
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
    ndarray of shape (1 or 0, subsystems), or None
        The proven optimum, no rows if no design is feasible, or None without a proof.
    """
    return _Turns(goal, archive, bound, budget).run()


class _Turns:
    """Runs the dynamic programme, and gives the tree its turn whenever that checks its budget."""

    def __init__(self, goal: Goal, archive: Archive, bound: LowerBound, budget: Budget) -> None:
        self._goal, self._archive, self._budget = goal, archive, budget
        self._contenders = Contenders(goal, archive)
        self._tree = TreeSearch(goal, self._contenders, bound, budget)
        self._merged = new_archive(goal)
        self._offered = self._merged.designs
        self._share = _Share(budget)

    def run(self) -> Designs | None:
        merging, tree = SeriesSearch(self._goal, self._merged, self._share), self._tree
        merging.merge_if_small()
        self._share.give_way = self._let_tree_catch_up
        proven = merging.finish()
        self._offer_merged()
        if proven:
            return self._merged.designs
        while tree.running and not self._budget.exhausted:
            tree.advance()
        return self._archive.designs if tree.proven else None

    def _let_tree_catch_up(self) -> bool:
        """Give the tree its turn, and return whether the dynamic programme is no longer needed."""
        tree = self._tree
        self._offer_merged()
        while tree.running and tree.work < self._tree_quota() and not self._budget.exhausted:
            tree.advance()
        return tree.proven and (not self._contenders.tied or self._share.work >= TIE_WORK)

    def _offer_merged(self) -> None:
        if self._merged.designs is not self._offered:
            self._offered = self._merged.designs
            self._contenders.offer(self._offered, self._budget)

    def _tree_quota(self) -> float:
        """Return the work that the tree should have done by now."""
        merged = self._share.work
        limits = np.count_nonzero(np.isfinite(self._goal.tables.ceilings))
        if limits <= 1:
            return SHORT_HEAD_START + merged / FAVOUR
        # The dynamic programme is also the surer way to a first design.
        if self._has_repeats or not len(self._archive):
            return SHORT_HEAD_START + merged
        if limits == 2 or self._contenders.tied:
            return HEAD_START + merged
        return HEAD_START + merged * (_PROOF_ONLY_FAVOUR if self._budget.proof_only else FAVOUR)

    @cached_property
    def _has_repeats(self) -> bool:
        """Whether over a tenth of the subsystems look like copies of others."""
        least = self._goal.least
        return len(set(map(bytes, least))) < 0.9 * len(least)


class _Share(Budget):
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
