"""A run's clock, which ends it at `max_seconds` and tells when it passed each checkpoint.

A search asks the clock only at pauses that do not depend on the time. So a replay, whose clock is
up at the recorded evaluations, takes the same steps and ends at the same pause.
"""

from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np

from morap_dist.util.arrays import Floats, Ints

if TYPE_CHECKING:
    from morap_dist.problem.model import Problem

# A timed search pauses after this share of what it has spent, and so overruns by about as much.
PAUSE_SHARE = 1 / 32
_MARK_GROWTH = 1.01


class Clock:
    """The seconds since it was made, with those that a resumed run spent before.

    Parameters
    ----------
    problem : Problem
        The problem that is being solved.
    max_seconds : float, optional
        The budget.
    replayed : int, optional
        For a replay: the evaluations at which the time was up. It replaces the budget.
    """

    def __init__(
        self, problem: "Problem", max_seconds: float | None = None, replayed: int | None = None
    ) -> None:
        self._system, self.max_seconds, self._replayed = problem.system, max_seconds, replayed
        self.began, self._counts, self._times = perf_counter(), [0], [0.0]

    @property
    def seconds(self) -> float:
        return perf_counter() - self.began + self._system.recalled_seconds

    @property
    def is_timed(self) -> bool:
        return self.max_seconds is not None

    def is_up(self, evaluations: int) -> bool:
        """Return whether a run that has spent this many evaluations must end."""
        if self._replayed is not None:
            return evaluations >= self._replayed
        return self.max_seconds is not None and self.seconds >= self.max_seconds

    def mark(self, evaluations: int, seconds: float | None = None) -> None:
        """Note that this many evaluations are spent by now, or after `seconds`."""
        if evaluations > _MARK_GROWTH * self._counts[-1]:
            self._counts.append(evaluations)
            self._times.append(self.seconds if seconds is None else seconds)

    def find_seconds(self, evaluations: Ints) -> Floats:
        """Return when these evaluations were spent, interpolated between the marks."""
        return np.interp(evaluations, self._counts, self._times)
