"""The count of a user's solver's evaluations, which also enforces its budget."""

import os
import tempfile
import threading
import uuid
from array import array
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, NoReturn, Self
from weakref import WeakValueDictionary

import numpy as np
import psutil

from morap_dist.pareto.archive import Archive
from morap_dist.problem.model import Problem
from morap_dist.solvers.clock import Clock
from morap_dist.util.arrays import Designs, Floats

_FIRST_CHECKPOINT = 32
_MOST_PENDING = 10_000
_OTHER_PROCESS = (
    "problem.evaluate was called in another process, where evaluations cannot be counted. Pass it "
    "many designs in one call, or use threads. A study already spreads its runs over all cores "
    "with Ray."
)
_ENDED = "this `problem` is from a run that has ended. Use the one that the solver was called with."


class BudgetSpent(BaseException):
    """The signal that ends a user's solver when it asks for more than its budget.

    It is not an Exception, so that a solver's own `except Exception` cannot swallow it.
    """


class _CounterAddress(NamedTuple):
    """What a pickled counter consists of. Where the counter is not, this stands in and refuses."""

    process: int
    token: str

    def __reduce__(self) -> tuple[Any, ...]:
        return _find_counter, tuple(self)

    @property
    def marker(self) -> Path:
        """A file by which another process tells the run of a refusal, which it might swallow."""
        return Path(tempfile.gettempdir(), f"morap-refused-{self.token}")

    @property
    def evaluations(self) -> NoReturn:
        self.evaluate(None)

    def evaluate(self, _: object) -> NoReturn:
        if os.getpid() == self.process or not psutil.pid_exists(self.process):
            raise RuntimeError(_ENDED)
        with suppress(OSError):
            self.marker.touch()
        raise RuntimeError(_OTHER_PROCESS)


_counters: "WeakValueDictionary[str, EvaluationCounter]" = WeakValueDictionary()


def _find_counter(process: int, token: str) -> "EvaluationCounter | _CounterAddress":
    return _counters.get(token) or _CounterAddress(process, token)


class EvaluationCounter:
    """An evaluator that counts designs, keeps their front, and stops at the budget.

    Threads may share it. Copying or pickling it within its process gives the same counter back.

    Parameters
    ----------
    problem
        The compiled problem.
    budget
        The most evaluations, or None.
    make_refusal
        Returns the exception for a thread that has asked for more than the budget.
    clock
        Once its time is up, nothing is left of the budget.
    """

    def __init__(
        self,
        problem: Problem,
        budget: int | None,
        make_refusal: Callable[[], BaseException] = BudgetSpent,
        clock: Clock | None = None,
    ) -> None:
        self.budget, self.evaluations, self.clock = budget, 0, clock or Clock(problem)
        # Whether designs are being scored and recorded, which must not be interrupted.
        self.is_busy = False
        # The front of everything evaluated, by the number of evaluations so far.
        self.snapshots: dict[int, Floats] = {}
        self._problem = problem
        self._archive = Archive(problem.tables, no_designs=problem.no_designs)
        self._pending: list[tuple[Designs, Floats, Floats]] = []
        self._hashes = array("q")
        self._archived, self._next_checkpoint = 0, _FIRST_CHECKPOINT
        self._make_refusal, self._lock, self._closed = make_refusal, threading.Lock(), False
        self._address = _CounterAddress(os.getpid(), uuid.uuid4().hex)
        _counters[self._address.token] = self

    def __reduce__(self) -> tuple[Any, ...]:
        return self._address.__reduce__()

    def __deepcopy__(self, _: object) -> Self:
        return self

    def evaluate(self, designs: Designs) -> tuple[Floats, Floats]:
        """Return the totals and violations of the designs.

        If they exceed the budget, score those that still fit and raise the refusal.
        """
        # A forked process has a copy of this counter, whose lock may be held for ever.
        if os.getpid() != self._address.process:
            self._address.evaluate(designs)
        with self._lock:
            if self.clock.is_up(self.evaluations):
                self.budget = self.evaluations
            affordable = designs[: self._count_remaining()]
            if len(designs) and not len(affordable):
                raise self._make_refusal()
            if self._closed:
                raise RuntimeError(_ENDED)
            try:
                self.is_busy = True
                scores = self._record(affordable)
            finally:
                self.is_busy = False
            if len(affordable) < len(designs):
                raise self._make_refusal()
        return scores

    def close(self) -> None:
        """Refuse all further evaluations. Raise RuntimeError if another process asked for any."""
        with self._lock:
            self._closed = True
        with suppress(OSError):
            self._address.marker.unlink()
            raise RuntimeError(_OTHER_PROCESS) from None

    def charge_for(self, designs: Designs) -> Designs:
        """Count the designs that were never evaluated, and return all but those past the budget."""
        hashes = _hash_rows(designs)
        known = np.isin(hashes, self._hashes)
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
        totals, violations = self._problem.evaluate_designs(designs)
        self._pending.append((designs, totals, violations))
        self._hashes.frombytes(_hash_rows(designs).tobytes())
        self.evaluations += len(designs)
        self.clock.mark(self.evaluations)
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


def _hash_rows(designs: Designs) -> np.ndarray:
    """Return a 64-bit hash of each design."""
    rows = np.ascontiguousarray(designs).view(f"V{designs.itemsize * designs.shape[1]}")
    return np.fromiter(map(hash, rows.ravel().tolist()), np.int64)
