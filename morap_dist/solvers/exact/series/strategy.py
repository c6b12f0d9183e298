"""The search for a series system.

A small one is merged whole. A large one is first merged on its objectives alone, which settles the
front wherever no other limit binds. The region where a better design may still lie is a union of
boxes. The box with the widest gap to the relaxation is swept together with its neighbours, at
first keeping few partial designs. What a sweep finds cuts the boxes down; a sweep that had to
drop nothing closes them. The result is proven when no box is left.
"""

import numpy as np

from morap_dist.pareto.thinning import thin_evenly
from morap_dist.problem.tables import LOSS
from morap_dist.solvers.exact.archive import Archive
from morap_dist.solvers.exact.budget import Budget
from morap_dist.solvers.exact.goal import Goal
from morap_dist.solvers.exact.series.dp import Found, plan_everything, plan_for, sweep
from morap_dist.solvers.exact.series.lagrangian import Relaxation, choices_within
from morap_dist.solvers.exact.series.merge import Merger
from morap_dist.solvers.exact.series.region import without_beaten
from morap_dist.util.arrays import Flags, Floats, Ints

FIRST_WIDTH = 16
# The work that merging all subsystems may take: with every column, and in two tries with the
# objectives alone.
SMALL_WORK = 2_000_000
SHORT_WORK = 1_000_000_000
LONG_WORK = 20_000_000_000
_WIDENING = 8
# Boxes whose gap is within this factor of the widest one's are swept with it.
_NEIGHBOURHOOD = 1.5
_MOST_CUTS = 1_000
_NOTES = np.dtype([("gap", np.float64), ("width", np.int64)])


def solve_series(goal: Goal, archive: Archive, budget: Budget) -> bool:
    """Fill the archive. Returns whether it is proven to hold the best."""
    return _Search(goal, archive, budget).run()


class _Search:
    def __init__(self, goal: Goal, archive: Archive, budget: Budget) -> None:
        self._goal, self._archive, self._budget = goal, archive, budget
        self._merger = Merger(len(goal.tables.ceilings), int(np.diff(goal.tables.first).max()))
        self._proven, self._merged = True, False
        self._open(goal.whole_box[None])

    def run(self) -> bool:
        goal = self._goal
        if goal.column is not None or len(goal.ranked) < len(goal.whole_box):
            self._merge_whole(goal, SMALL_WORK)
        if goal.column is None:
            self._merge_whole(goal.relaxed(), SHORT_WORK)
            if not self._merged:
                self._sketch_front()
                self._merge_whole(goal.relaxed(), LONG_WORK)
        self._close_boxes()
        return self._proven and not len(self._boxes)

    def _sketch_front(self) -> None:
        """The most reliable end and a rough front, in case the long merge runs out of time."""
        if not len(self._boxes):
            return
        end, budget = Goal(self._goal.tables, LOSS), self._budget
        found = Archive(end)
        with budget.at_most(SHORT_WORK // 4):
            solve_series(end, found, budget)
        designs, totals = found.best()
        self._archive.add(designs, totals)
        self._cut(totals)
        budget.grant_grace()
        with budget.at_most(SHORT_WORK // 2):
            self._close_boxes()

    def _close_boxes(self) -> None:
        budget = self._budget
        if not len(self._archive):
            budget.grant_grace()
        while len(self._boxes) and not budget.exhausted and not self._archive.overflowed:
            if budget.proof_only and not self._proven:
                return
            self._step()

    def _merge_whole(self, goal: Goal, work: int) -> None:
        """Merge all subsystems for this goal, which may lack limits, if that is little work."""
        if not len(self._boxes) or self._budget.exhausted:
            return
        plan = plan_everything(goal)
        if plan is None:
            self._open(self._boxes[:0])
            return
        with self._budget.at_most(work):
            found = sweep(goal, plan, self._merger, self._budget, None)
        if found is None:
            return
        self._merged = goal is not self._goal
        feasible = np.all(found.totals <= self._goal.tables.ceilings, axis=1)
        totals = self._keep(found, np.flatnonzero(feasible))
        if feasible.all():
            self._open(self._boxes[:0])
        elif len(goal.ranked) == 2:
            # No design beats these, so only the gaps that infeasible ones leave need a search.
            gaps = np.unique(np.cumsum(feasible[::-1])[~feasible[::-1]])
            self._open(self._goal.staircase(totals, self._goal.whole_box)[gaps])
        else:
            self._cut(totals)

    def _open(self, boxes: Floats) -> None:
        self._boxes = boxes
        self._notes = np.array([(np.inf, FIRST_WIDTH)], _NOTES).repeat(len(boxes))

    def _step(self) -> None:
        pivot = int(self._notes["gap"].argmax())
        alone = np.arange(len(self._boxes)) == pivot
        self._budget.spend(50_000 + 10 * self._boxes.size)
        choices = choices_within(self._goal, self._boxes[pivot])
        if choices is None:
            self._drop(alone)
            return
        relaxation = Relaxation(self._goal, self._boxes[pivot], choices, self._budget)
        if self._budget.exhausted:
            return
        gaps, known = relaxation.gaps(self._boxes), self._notes["gap"]
        gap = gaps[pivot] = relaxation.gap
        np.minimum(known, gaps, out=known)
        # Gaps are estimated from above, so this box may turn out not to be the widest.
        if known.max() <= _NEIGHBOURHOOD * max(known[pivot], 0.0):
            self._sweep(alone | (gaps <= _NEIGHBOURHOOD * max(gap, 0.0)), pivot, relaxation)

    def _sweep(self, group: Flags, pivot: int, relaxation: Relaxation) -> None:
        width = max(int(self._notes["width"][pivot]), 2 * int(np.count_nonzero(group)))
        plan = plan_for(self._goal, self._boxes[group], relaxation, width)
        if plan is None:
            self._drop(group)
            return
        found = None
        if width <= self._merger.capacity:
            found = sweep(self._goal, plan, self._merger, self._budget, width)
        if found is None:
            # Boxes that memory cannot hold are given up. Those that only lacked time stay open.
            if not self._budget.exhausted:
                self._proven = False
                self._drop(group)
            return
        if found.complete:
            self._drop(group)
        elif not relaxation.narrowed_by(found.totals):
            self._notes["width"][pivot] = width * _WIDENING
        self._cut(self._keep(found, np.arange(len(found.totals))))

    def _keep(self, found: Found, rows: Ints) -> Floats:
        """Hand these designs to the archive, and return their totals."""
        kept = self._archive.fitting(rows)
        designs = found.designs_at(kept)
        self._archive.add(designs, found.totals[kept])
        self._budget.spend(10 * designs.size)
        return found.totals[rows]

    def _cut(self, totals: Floats) -> None:
        cuts = thin_evenly(totals, _MOST_CUTS)
        self._boxes, parents = without_beaten(self._goal, self._boxes, cuts, self._budget)
        self._notes = self._notes.take(parents)

    def _drop(self, group: Flags) -> None:
        left = np.flatnonzero(~group)
        self._boxes, self._notes = self._boxes.take(left, axis=0), self._notes.take(left)
