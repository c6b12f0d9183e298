"""The best designs found so far."""

import numpy as np

from morap_dist.pareto.thinning import thin_evenly
from morap_dist.problem.evaluator import evaluate
from morap_dist.solvers.exact.budget import Budget
from morap_dist.solvers.exact.goal import Goal
from morap_dist.util.arrays import Designs, Floats, Ints

# The largest front that is kept, in designs times subsystems: 200 MB.
MAX_GENES = 50_000_000


class Archive:
    """Takes designs in batches, and weeds out the beaten ones only now and then."""

    def __init__(self, goal: Goal) -> None:
        subsystems, columns = goal.least.shape
        self._capacity = MAX_GENES // (subsystems + 2 * columns)
        self.overflowed = False
        self._goal = goal
        self._designs: list[Designs] = [np.empty((0, subsystems), np.int32)]
        self._totals: list[Floats] = [np.empty((0, columns))]
        self._size = 0

    def __len__(self) -> int:
        return self._size

    def add(self, designs: Designs, totals: Floats) -> None:
        self._designs.append(designs)
        self._totals.append(totals)
        self._size += len(designs)
        if self._size > 1.25 * self._capacity:
            self.best()

    def score_and_add(self, designs: Designs, budget: Budget) -> None:
        tables, designs = self._goal.tables, np.require(designs, np.int32, ["C", "W"])
        self.add(designs, evaluate(tables, designs)[0])
        budget.spend(len(designs) * (400 + 10 * designs.shape[1] + 4 * len(tables.diagram)))

    def fitting(self, rows: Ints) -> Ints:
        """A front too large to keep is thinned evenly, and can then no longer be proven."""
        self.overflowed |= len(rows) > self._capacity
        return thin_evenly(rows, self._capacity)

    def best(self) -> tuple[Designs, Floats]:
        """The front or the optimum."""
        if len(self._designs) > 1:
            totals = np.concatenate(self._totals)
            kept = self.fitting(self._goal.best(totals))
            # In two steps, so that the batches are freed before the second copy is made.
            self._designs = [np.concatenate(self._designs)]
            self._designs, self._totals = [self._designs[0][kept]], [totals[kept]]
            self._size = len(kept)
        return self._designs[0], self._totals[0]
