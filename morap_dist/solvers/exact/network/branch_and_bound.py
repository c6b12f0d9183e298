"""The search for a network.

It works in rounds of doubling length. Each builds finer bounds, looks for good designs, which
make the bounds bite, and spends the rest on the proof.
"""

from collections.abc import Iterator

import numpy as np

from morap_dist.problem.tables import LOSS
from morap_dist.solvers.exact.archive import Archive
from morap_dist.solvers.exact.budget import Budget
from morap_dist.solvers.exact.goal import ROUNDING, Goal, column_sums
from morap_dist.solvers.exact.network.bounds import MAX_TABLE_WORK, Outlook, outlook_for
from morap_dist.solvers.exact.network.dominance import Sieve
from morap_dist.solvers.exact.network.levels import levels_of
from morap_dist.solvers.exact.network.region import open_boxes, stairs_of
from morap_dist.solvers.exact.network.traversal import Network, Proof, dive
from morap_dist.solvers.exact.primal_heuristic import Heuristic
from morap_dist.util.arrays import Floats

FIRST_ROUND = 4_000_000
# Shorter rounds do without the heuristic, so that small problems never have it compiled.
HEURISTIC_ROUND = 500_000_000
_UNPROVABLE_WORK = 30_000_000_000
_FIRST_WIDTH = 8
# Multiples of these spread evenly over [0, 1), alone and as pairs.
_STRIDES = np.array([0.7548776662466927, 0.5698402909980532])


def solve_network(goal: Goal, archive: Archive, heuristic: Heuristic, budget: Budget) -> bool:
    """Fill the archive. Returns whether it is proven to hold the best."""
    if (column_sums(goal.least)[1:] > goal.whole_box[1:] * (1 + ROUNDING)).any():
        return True
    levels = levels_of(goal.tables)
    if levels is None:
        heuristic.advance(0 if budget.proof_only else _UNPROVABLE_WORK, budget)
        return False
    search = _Search(Network(goal, levels, Sieve(goal, levels)), archive, budget)
    length = FIRST_ROUND
    while not budget.exhausted and not archive.overflowed:
        search.refine_bounds(length // 4)
        search.explore(min(length, HEURISTIC_ROUND) // 4)
        if length >= HEURISTIC_ROUND:
            heuristic.advance(length // 4, budget)
        if search.prove(length):
            return True
        length *= 2
    return False


class _Search:
    def __init__(self, network: Network, archive: Archive, budget: Budget) -> None:
        self._network, self._archive, self._budget = network, archive, budget
        self._goal = network.goal
        self._proof, self._dives = Proof(network), self._planned_dives()
        self._outlook: Outlook

    def refine_bounds(self, work: int) -> None:
        if work <= 2 * MAX_TABLE_WORK:
            levels = self._network.levels
            self._outlook = outlook_for(self._goal, levels, self._hull(), work, self._budget)

    def explore(self, work: int) -> None:
        budget, end = self._budget, self._budget.work + work
        while budget.work < end and not budget.exhausted:
            box, width = next(self._dives)
            stairs = stairs_of([box[None]], self._outlook)
            budget.spend(100_000)
            if (designs := dive(self._network, self._outlook, stairs, width, budget)) is not None:
                self._archive.score_and_add(designs, budget)

    def prove(self, work: int) -> bool:
        budget, end, stairs = self._budget, self._budget.work + work, None
        while not self._proof.finished and budget.work < end and not budget.exhausted:
            if stairs is None:
                _, totals = self._archive.best()
                stairs = stairs_of(open_boxes(self._goal, totals), self._outlook)
                budget.spend(300_000 + 300 * len(totals) * len(stairs.first))
            designs = self._proof.advance(self._outlook, stairs, budget)
            if designs is not None:
                self._archive.score_and_add(designs, budget)
                stairs = None
        return self._proof.finished

    def _hull(self) -> Floats:
        """The least box around all that may still be an improvement."""
        if self._goal.column is None:
            return self._goal.whole_box
        return np.concatenate(open_boxes(self._goal, self._archive.best()[1])).max(axis=0)

    def _planned_dives(self) -> Iterator[tuple[Floats, int]]:
        """Ever wider dives, each for the most reliable design within some share of resources."""
        goal, number, width = self._goal, 0, _FIRST_WIDTH
        varied = [LOSS] if goal.column == LOSS else [c for c in goal.ranked if c != LOSS]
        least = column_sums(goal.least)[varied]
        while True:
            for _ in range(2 * width if goal.column is None else 1 if goal.column == LOSS else 6):
                box = self._hull().copy()
                cuts = number * _STRIDES[: len(varied)] % 1
                if goal.column != LOSS:
                    # The least of a resource lies close below the best known, more often than not.
                    cuts = cuts if goal.column is None else cuts * cuts * cuts
                    box[varied] -= cuts * np.maximum(box[varied] - least, 0.0)
                box[LOSS] = goal.whole_box[LOSS]
                yield box, width
                number += 1
            width *= 2
