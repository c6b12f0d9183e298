"""The incumbents: the best feasible designs found so far, which the bounds are compared with."""

import numpy as np

from morap_dist.pareto.archive import MAX_ARCHIVE_GENES, Archive
from morap_dist.problem.evaluator import evaluate
from morap_dist.solvers.exact.budget import Budget
from morap_dist.solvers.exact.goal import Goal
from morap_dist.util.arrays import Designs


def new_archive(goal: Goal) -> Archive:
    """Return an empty archive that keeps the goal's front or optimum, and no infeasible design."""
    subsystems, columns = goal.least.shape
    # The totals count towards the memory limit too, and each is the size of two genes.
    return Archive(goal.tables, goal.best_indices, MAX_ARCHIVE_GENES // (subsystems + 2 * columns))


def evaluate_and_add(goal: Goal, archive: Archive, designs: Designs, budget: Budget) -> None:
    """Evaluate whole designs, offer them to the archive, and charge the work to the budget."""
    tables, designs = goal.tables, np.require(designs, np.int32, ["C", "W"])
    archive.add_deferred(designs, evaluate(tables, designs)[0])
    budget.spend(len(designs) * (400 + 10 * designs.shape[1] + 4 * len(tables.diagram)))
