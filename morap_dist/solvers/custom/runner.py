"""Run a user's function on a view of the problem that counts, limits and records evaluations."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from morap_dist.problem.model import Problem
from morap_dist.problem.tables import LOSS
from morap_dist.solvers.custom.evaluation_counter import BudgetSpent, Ledger
from morap_dist.solvers.custom.function import CustomSettings, loaded
from morap_dist.solvers.outcome import Outcome, build_outcome, history_of
from morap_dist.util.arrays import Designs, Floats, Ints
from morap_dist.util.deterministic_math import expm1_each


class Evaluation(NamedTuple):
    # One row for each design: unreliability, then the objective resources. All are minimised.
    objectives: Floats
    # 0 for a feasible design; otherwise the sum of its excesses, each relative to its limit.
    violation: Floats


class SearchProblem:
    """What a user's solver sees. The names without an underscore are public."""

    def __init__(self, problem: Problem, ledger: Ledger) -> None:
        self._ledger, self._objectives = ledger, problem.objectives
        first = problem.tables.first
        self._lower = _lowest_genes(problem)
        self._upper = self._lower + np.diff(first) - 1
        self._to_rows = first[:-1] - self._lower
        self.lower, self.upper = self._lower.copy(), self._upper.copy()
        self.objectives = problem.objectives
        self.max_evaluations = ledger.budget

    @property
    def evaluations(self) -> int:
        return self._ledger.evaluations

    def evaluate(self, genes: ArrayLike) -> Evaluation:
        """Score one design in each row. Asking for more than the budget allows ends the run."""
        totals, violations = self._ledger.evaluate(self._designs(genes, "problem.evaluate got"))
        objectives = totals[:, : len(self._objectives)].copy()
        objectives[:, LOSS] = np.abs(expm1_each(-objectives[:, LOSS]))
        return Evaluation(objectives, violations.copy())

    def _designs(self, genes: ArrayLike | None, context: str) -> Designs:
        array, width = np.atleast_2d(np.asarray(genes)), len(self._lower)
        if array.size == 0:
            return np.empty((0, width), np.int32)
        if array.dtype.kind not in "iufb" or array.ndim != 2 or array.shape[1] != width:
            found = "None" if genes is None else f"{array.dtype} of shape {array.shape}"
            raise ValueError(f"{context} {found}, not integers with {width} genes in each row.")
        valid = (array >= self._lower) & (array <= self._upper)
        if array.dtype.kind == "f":
            valid &= array == np.floor(array)
        if not valid.all():
            row, gene = np.argwhere(~valid)[0]
            raise ValueError(
                f"{context} {array[row, gene]} as gene {gene} of row {row}. It must be a whole "
                f"number from {self._lower[gene]} to {self._upper[gene]}."
            )
        return np.ascontiguousarray(array + self._to_rows, np.int32)


def _lowest_genes(problem: Problem) -> Ints:
    """A gene is the number of units where that names a row; elsewhere rows count from 0."""
    first, lowest = problem.tables.first, []
    for index, subsystem in enumerate(problem.subsystems):
        units = problem.counts[first[index] : first[index + 1], 0]
        is_count = len(subsystem.components) == 1 and (np.diff(units) == 1).all()
        lowest.append(units[0] if is_count else 0)
    return np.array(lowest, np.int64)


def search(problem: Problem, settings: CustomSettings, seed: int, history: bool) -> Outcome:
    ledger = Ledger(problem.tables, settings.max_evaluations)
    view = SearchProblem(problem, ledger)
    try:
        with loaded(settings.use, settings.sources) as function:
            genes = function(view, np.random.default_rng(seed), **settings.keywords)
    except BudgetSpent:
        designs = ledger.front()
    else:
        designs = ledger.paid_for(view._designs(genes, f"{settings.use} returned"))
    earlier = history_of(ledger.snapshots) if history else None
    return build_outcome(problem, designs, ledger.evaluations, earlier=earlier)
