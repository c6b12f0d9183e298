"""The count of a user's solver's evaluations, which also enforces its budget."""

from array import array

import numpy as np

from morap_dist.pareto.archive import Archive
from morap_dist.problem.evaluator import evaluate
from morap_dist.problem.tables import Tables
from morap_dist.solvers.visited import hash_designs
from morap_dist.util.arrays import Designs, Floats

_FIRST_CHECKPOINT = 32
_MOST_PENDING = 10_000


class BudgetSpent(BaseException):
    """The signal that ends a user's solver when it asks for more than its budget.

    It is not an Exception, so that a solver's own `except Exception` cannot swallow it.
    """


class EvaluationCounter:
    """An evaluator that counts designs, keeps their front, and stops at the budget."""

    def __init__(self, tables: Tables, budget: int | None) -> None:
        self.budget, self.evaluations = budget, 0
        # The front of everything evaluated, by the number of evaluations so far.
        self.snapshots: dict[int, Floats] = {}
        self._tables, self._archive = tables, Archive(tables)
        self._pending: list[tuple[Designs, Floats, Floats]] = []
        self._hashes = array("Q")
        self._archived, self._next_checkpoint = 0, _FIRST_CHECKPOINT

    def evaluate(self, designs: Designs) -> tuple[Floats, Floats]:
        """Return the totals and violations of the designs.

        If they exceed the budget, score those that still fit and raise BudgetSpent.
        """
        affordable = designs[: self._count_remaining()]
        scores = self._record(affordable)
        if len(affordable) < len(designs):
            raise BudgetSpent
        return scores

    def charge_for(self, designs: Designs) -> Designs:
        """Count the designs that were never evaluated, and return all but those past the budget."""
        hashes = hash_designs(designs)
        known = np.isin(hashes, np.array(self._hashes, np.uint64))
        distinct = np.sort(np.unique(hashes[~known], return_index=True)[1])
        charged = designs[~known][distinct][: self._count_remaining()]
        self._record(charged)
        return np.concatenate([designs[known], charged])

    def front(self) -> Designs:
        """Return the front of all the designs evaluated so far."""
        self._archive_pending()
        return self._archive.designs

    def _count_remaining(self) -> int | None:
        return None if self.budget is None else self.budget - self.evaluations

    def _record(self, designs: Designs) -> tuple[Floats, Floats]:
        totals, violations = evaluate(self._tables, designs)
        self._pending.append((designs, totals, violations))
        self._hashes.frombytes(hash_designs(designs).tobytes())
        self.evaluations += len(designs)
        if self.evaluations >= min(self._next_checkpoint, self._archived + _MOST_PENDING):
            self._archive_pending()
        return totals, violations

    def _archive_pending(self) -> None:
        """Move the pending designs to the archive, with a snapshot at each checkpoint passed."""
        if not self._pending:
            return
        designs, totals, violations = map(np.concatenate, zip(*self._pending, strict=True))
        self._pending, offset = [], self._archived
        while self._archived < self.evaluations:
            stop = min(self._next_checkpoint, self.evaluations)
            part = slice(self._archived - offset, stop - offset)
            feasible = violations[part] == 0
            self._archive.add(designs[part][feasible], totals[part][feasible])
            self._archived = stop
            if stop == self._next_checkpoint:
                self.snapshots[stop] = self._archive.points()
                self._next_checkpoint += stop // 3
