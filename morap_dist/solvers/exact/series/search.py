"""The search for a series system.

A small one is merged whole. For a large one, the region where a better design may lie is a union
of boxes. The box with the widest gap to the relaxation is swept together with its neighbours, at
first keeping few partial designs. What a sweep finds cuts the boxes down; a sweep that had to
drop nothing closes them. The result is proven when no box is left.
"""

from dataclasses import replace

import numpy as np

from morap_dist.arrays import Designs, Flags
from morap_dist.solvers.exact.archive import Archive, thinned
from morap_dist.solvers.exact.budget import GRACE_WORK, Budget
from morap_dist.solvers.exact.goal import Goal
from morap_dist.solvers.exact.series.merge import Merger
from morap_dist.solvers.exact.series.region import without_beaten
from morap_dist.solvers.exact.series.relaxation import Relaxation, choices_within
from morap_dist.solvers.exact.series.sweep import Found, plan_everything, plan_for, sweep

FIRST_WIDTH = 16
# The work that merging everything may take, by the number of objectives, before bounds take over.
PLAIN_WORK = {1: 2_000_000, 2: 10_000_000, 3: 300_000_000}
_WIDENING = 4
# Boxes whose gap is within this factor of the widest one's are swept with it.
_NEIGHBOURHOOD = 1.5
_MOST_CUTS = 1_000
_NOTES = np.dtype([("gap", np.float64), ("width", np.int64)])


def solve_series(goal: Goal, budget: Budget) -> tuple[Designs, bool]:
    """The best designs found, and whether they are proven."""
    search = _Search(goal, budget)
    if not search.merge_everything():
        search.close_boxes()
    designs, _ = search.archive.best()
    return designs, search.proven and not search.archive.overflowed


class _Search:
    def __init__(self, goal: Goal, budget: Budget) -> None:
        self.archive = Archive(goal)
        self.proven = True
        self._goal, self._budget = goal, budget
        self._merger = Merger(len(goal.tables.ceilings), int(np.diff(goal.tables.first).max()))
        self._boxes = goal.whole_box[None]
        self._notes = np.array([(np.inf, FIRST_WIDTH)], _NOTES)

    def merge_everything(self) -> bool:
        goal = self._goal
        plan = plan_everything(goal)
        if plan is None:
            return True
        allowance = PLAIN_WORK[len(goal.ranked) if goal.column is None else 1]
        trial = replace(self._budget, allowance=allowance, work=0, evaluations=0)
        found = sweep(goal, plan, self._merger, trial, None, self.archive.capacity)
        self._budget.spend(trial.work, trial.evaluations)
        if found is not None:
            self.archive.add(found.designs, found.totals)
            self.proven = found.complete
        return found is not None

    def close_boxes(self) -> None:
        budget = self._budget
        budget.owed = budget.work + GRACE_WORK
        while len(self._boxes):
            if budget.exhausted or self.archive.overflowed:
                self.proven = False
                return
            self._step()
            if budget.proof_only and not self.proven:
                return

    def _step(self) -> None:
        pivot = int(self._notes["gap"].argmax())
        alone = np.arange(len(self._boxes)) == pivot
        self._budget.spend(50_000 + 10 * self._boxes.size)
        choices = choices_within(self._goal, self._boxes[pivot])
        if choices is None:
            self._drop(alone)
            return
        relaxation = Relaxation(self._goal, self._boxes[pivot], choices, self._budget)
        gaps, known = relaxation.gaps(self._boxes), self._notes["gap"]
        gap = gaps[pivot] = relaxation.gap
        np.minimum(known, gaps, out=known)
        # Gaps are estimated from above, so this box may turn out not to be the widest.
        if known.max() <= _NEIGHBOURHOOD * max(known[pivot], 0.0):
            self._sweep(alone | (gaps <= _NEIGHBOURHOOD * max(gap, 0.0)), pivot, relaxation)

    def _sweep(self, group: Flags, pivot: int, relaxation: Relaxation) -> None:
        width = int(self._notes["width"][pivot])
        plan = plan_for(self._goal, self._boxes[group], relaxation, width)
        if plan is None:
            self._drop(group)
            return
        found = None
        if width <= self._merger.capacity:
            found = sweep(
                self._goal, plan, self._merger, self._budget, width, self.archive.capacity
            )
        if found is None:
            self.proven = False
            self._drop(group)
            return
        if found.complete:
            self._drop(group)
        elif not relaxation.narrowed_by(found.totals):
            self._notes["width"][pivot] *= _WIDENING
        self._record(found)

    def _record(self, found: Found) -> None:
        self.archive.add(found.designs, found.totals)
        cuts = thinned(found.totals, _MOST_CUTS)
        self._boxes, parents = without_beaten(self._goal, self._boxes, cuts, self._budget)
        self._notes = self._notes.take(parents)

    def _drop(self, group: Flags) -> None:
        left = np.flatnonzero(~group)
        self._boxes, self._notes = self._boxes.take(left, axis=0), self._notes.take(left)
