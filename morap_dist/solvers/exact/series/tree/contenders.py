"""The incumbent of a search for one optimum, and a design that ties with it, if one was seen."""

import numpy as np

from morap_dist.pareto.archive import Archive
from morap_dist.problem.evaluator import evaluate
from morap_dist.problem.tables import TIE
from morap_dist.solvers.exact.budget import Budget
from morap_dist.solvers.exact.goal import ROUNDING, Goal
from morap_dist.util.arrays import Designs


class Contenders:
    """Offers designs to the archive, and notices when the tie rule leaves the choice open."""

    def __init__(self, goal: Goal, archive: Archive) -> None:
        self._goal, self._archive = goal, archive
        self._rival: Designs = archive.designs[:0]

    @property
    def tied(self) -> bool:
        """Whether a design was offered that is not clearly behind the incumbent."""
        return bool(len(self._rival))

    def best(self, column: int) -> float:
        """Return the incumbent's total in this column, or inf if there is no incumbent."""
        return float(self._archive.totals[:, column].min(initial=np.inf))

    def offer(self, designs: Designs, budget: Budget) -> None:
        """Evaluate designs, which need not be feasible, and keep the best."""
        goal, archive = self._goal, self._archive
        designs = np.concatenate([archive.designs, self._rival, designs])
        totals, violations = evaluate(goal.tables, designs)
        archive.add(designs, totals)
        budget.spend(150_000 + 10 * designs.size)
        if not len(archive):
            return
        objective, second = totals[:, goal.ranked].T
        best, best_second = archive.totals[0, goal.ranked]
        # Near the edge of the tolerance, what ties depends on the order of the comparisons.
        is_unclear = np.abs(objective - best) > best * TIE / 10
        rivals = (violations == 0) & (objective <= best * (1 + ROUNDING))
        rivals &= is_unclear | (second <= best_second * (1 + ROUNDING))
        self._rival = designs[rivals & (designs != archive.designs).any(axis=1)][:1]
