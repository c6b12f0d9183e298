"""The account of what a user's solver has evaluated."""

from array import array

import numpy as np

from morap_dist.pareto.archive import Archive
from morap_dist.problem.evaluator import evaluate
from morap_dist.problem.tables import Tables
from morap_dist.solvers.visited import signatures
from morap_dist.util.arrays import Designs, Floats

_FIRST_MARK = 32
_MOST_PENDING = 10_000


class BudgetSpent(BaseException):
    """Not an Exception, so that a solver's own `except Exception` cannot swallow it."""


class Ledger:
    def __init__(self, tables: Tables, budget: int | None) -> None:
        self.budget, self.evaluations = budget, 0
        # The front of everything evaluated, by the number of evaluations so far.
        self.snapshots: dict[int, Floats] = {}
        self._tables, self._archive = tables, Archive(tables)
        self._pending: list[tuple[Designs, Floats, Floats]] = []
        self._signatures = array("Q")
        self._settled, self._next_mark = 0, _FIRST_MARK

    def evaluate(self, designs: Designs) -> tuple[Floats, Floats]:
        """Totals and violations. Past the budget, score what still fits and raise BudgetSpent."""
        affordable = designs[: self._remaining()]
        scores = self._record(affordable)
        if len(affordable) < len(designs):
            raise BudgetSpent
        return scores

    def paid_for(self, designs: Designs) -> Designs:
        """Charge for the designs that were never evaluated, and drop those past the budget."""
        marks = signatures(designs)
        known = np.isin(marks, np.array(self._signatures, np.uint64))
        distinct = np.sort(np.unique(marks[~known], return_index=True)[1])
        charged = designs[~known][distinct][: self._remaining()]
        self._record(charged)
        return np.concatenate([designs[known], charged])

    def front(self) -> Designs:
        self._settle()
        return self._archive.designs

    def _remaining(self) -> int | None:
        return None if self.budget is None else self.budget - self.evaluations

    def _record(self, designs: Designs) -> tuple[Floats, Floats]:
        totals, violations = evaluate(self._tables, designs)
        self._pending.append((designs, totals, violations))
        self._signatures.frombytes(signatures(designs).tobytes())
        self.evaluations += len(designs)
        if self.evaluations >= min(self._next_mark, self._settled + _MOST_PENDING):
            self._settle()
        return totals, violations

    def _settle(self) -> None:
        """Move the pending designs to the archive, with a snapshot at each mark on the way."""
        if not self._pending:
            return
        designs, totals, violations = map(np.concatenate, zip(*self._pending, strict=True))
        self._pending, offset = [], self._settled
        while self._settled < self.evaluations:
            stop = min(self._next_mark, self.evaluations)
            part = slice(self._settled - offset, stop - offset)
            feasible = violations[part] == 0
            self._archive.add(designs[part][feasible], totals[part][feasible])
            self._settled = stop
            if stop == self._next_mark:
                self.snapshots[stop] = self._archive.points()
                self._next_mark += stop // 3
