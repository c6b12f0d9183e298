"""How long a search may go on: until a deadline, or for a fixed amount of work."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import monotonic

from numba.core import event

from morap_dist.solvers.watch import SECONDS_BETWEEN_REPORTS, Standing, current_watcher

# Work is counted in units of roughly a nanosecond. A kernel returns to Python after about this
# much, so that deadlines and Ctrl-C are noticed.
SLICE = 20_000_000
# Work that is done even after the deadline, so that there is something to show.
GRACE_WORK = 50_000_000


@dataclass
class Budget:
    """Counts the work of a search, and says when it must stop.

    A search steers by its count of work alone. Once the clock has cut any step short, what follows
    may differ from run to run, so the search claims no proof: a proven answer never varies.
    """

    overdue: Callable[[], bool] = lambda: False
    allowance: float = math.inf
    # Whether to stop as soon as a proof is out of reach, instead of improving the best found.
    proof_only: bool = False
    work: int = 0
    # Until this much work is done, the deadline does not count.
    grace_until: int = GRACE_WORK
    # The whole and partial designs that were scored.
    evaluations: int = 0
    # Whether a step was given up that a larger allowance might have let finish.
    was_cramped: bool = False
    # Whether the deadline, or a watcher, ever made a step stop.
    timed_out: bool = False

    def spend(self, work: int, evaluations: int = 0) -> None:
        self.work += int(work)
        self.evaluations += int(evaluations)

    def grant_grace(self) -> None:
        """Ignore the deadline for the next `GRACE_WORK` units of work."""
        self.grace_until = self.work + GRACE_WORK

    @property
    def exhausted(self) -> bool:
        if self.work >= self.allowance:
            return True
        is_late = self.work >= self.grace_until and self.overdue()
        self.timed_out |= is_late
        return is_late

    @contextmanager
    def at_most(self, work: int) -> Iterator[None]:
        """Allow at most this much more work inside the `with` block."""
        allowance, self.allowance = self.allowance, min(self.allowance, self.work + work)
        try:
            yield
        finally:
            self.allowance = allowance

    @contextmanager
    def watched(
        self, can_stop: Callable[[], bool], standing: Callable[[], Standing | None] = lambda: None
    ) -> Iterator[None]:
        """Inside the block, inform and obey the watcher, if any, whenever the clock is read."""
        watcher, overdue, shown = current_watcher(), self.overdue, monotonic()

        def report_and_check() -> bool:
            nonlocal shown
            if watcher is None:
                return overdue()
            watcher.can_stop = can_stop()
            if monotonic() >= shown + SECONDS_BETWEEN_REPORTS and (now := standing()):
                watcher.show(now)
                shown = monotonic()
            return watcher.stop_asked or overdue()

        self.overdue = report_and_check
        try:
            yield
        finally:
            self.overdue = overdue


@contextmanager
def timed_budget(seconds: float) -> Iterator[Budget]:
    """Yield a budget that ends after `seconds`.

    Compiling does not count, so that a first run gets as far as a later one.
    """
    end, compiling = monotonic() + seconds, event.TimingListener()
    with event.install_listener("numba:compiler_lock", compiling):
        yield Budget(lambda: monotonic() >= end + (compiling.duration if compiling.done else 0))
