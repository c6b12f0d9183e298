"""Tell the user of runs that take long, and of work that keeps losing its node."""

import time
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path

from morap_dist.results.long_runs import LongRun, write_long_runs
from morap_dist.study.execution.queue import PendingRuns
from morap_dist.study.execution.tasks import LONG_SECONDS

_MOST_LISTED = 10
# The user hears of interruptions each time that the worst count reaches a multiple of this.
NOTE_EVERY = 5
# The study stops when the same work is interrupted this often and nothing else finishes either.
MOST_IN_A_ROW = 20
_ADVICE = (
    "The nodes may not last as long as a run does, or the run may use up a whole node's memory."
)


class Interruptions:
    """A count of how often each piece of work was interrupted. `note` tells the user."""

    def __init__(self, note: Callable[[str], None]) -> None:
        self._note = note
        self._in_all: Counter[str] = Counter()
        self._since_progress: Counter[str] = Counter()
        self._next_note = NOTE_EVERY

    def record_progress(self) -> None:
        """Record that some task has finished."""
        self._since_progress.clear()

    def record(self, work: str, cause: str) -> None:
        """Count one interruption of the named work.

        Raises
        ------
        ConnectionError
            If the study gets nowhere.
        """
        self._in_all[work] += 1
        self._since_progress[work] += 1
        if self._since_progress[work] >= MOST_IN_A_ROW:
            raise ConnectionError(
                f"Nothing finished while {work} was interrupted {MOST_IN_A_ROW} times: {cause}. "
                f"{_ADVICE} No run is recorded as failed for this."
            )
        if self._in_all[work] == self._next_note:
            self._next_note += NOTE_EVERY
            self._note(
                f"The study goes on, but {work} was interrupted {self._in_all[work]} times: "
                f"{cause}. {_ADVICE}"
            )


class LongRunList:
    """The longest unfinished runs, kept for the progress display and in the results folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._runs: list[LongRun] = []
        write_long_runs(folder, [])

    def update(self, running: Iterable[tuple[PendingRuns, float]]) -> None:
        """Take the single runs that are going now, each with its seconds so far."""
        now, known = time.time(), {each[:2]: each for each in self._runs}
        long = sorted((each for each in running if each[1] >= LONG_SECONDS), key=lambda x: -x[1])
        seconds = {(runs.configuration.name, int(runs.seeds[0])): spent for runs, spent in long}
        listed = [known.get(run) or LongRun(*run, now - spent) for run, spent in seconds.items()]
        if listed[:_MOST_LISTED] != self._runs:
            self._runs = listed[:_MOST_LISTED]
            write_long_runs(self._folder, self._runs)

    def describe_longest(self) -> str:
        """Return a phrase that names the longest run, or nothing if none is long."""
        return f"Longest run: {self._runs[0].describe()}" if self._runs else ""
