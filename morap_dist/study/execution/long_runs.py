"""Name the runs that take long, and separate each from the runs that share its task."""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from morap_dist.results.batch_file import decode_table, parquet_bytes
from morap_dist.results.long_runs import LongRun, write_long_runs
from morap_dist.study.execution.queue import PendingRuns
from morap_dist.study.execution.tasks import LONG_SECONDS, BatchResult

_MOST_LISTED = 10


@dataclass(eq=False)
class Batch:
    """The runs that a task is still expected to deliver. None are left once it is given up."""

    runs: list[PendingRuns]
    # After `narrow_to`, the place of the one remaining run among those that the task was given.
    place: int | None = None

    def narrow_to(self, place: int) -> list[PendingRuns]:
        """Keep only the run at this place, and return the others, to be queued again."""
        if self.place is not None:
            return []
        others, self.place = [], place
        for runs in self.runs.copy():
            if 0 <= place < len(runs.seeds):
                before, own, after = slice(place), slice(place, place + 1), slice(place + 1, None)
                self.runs = [runs._replace(seeds=runs.seeds[own])]
                others += [runs._replace(seeds=runs.seeds[part]) for part in (before, after)]
            else:
                others.append(runs)
            place -= len(runs.seeds)
        return others

    def select(self, result: BatchResult) -> BatchResult:
        """Return the part of the task's result that is still expected of it."""
        if self.place is None or len(result.seconds) == 1:
            return result
        row = decode_table(result.content).slice(self.place, 1)
        return BatchResult(parquet_bytes(row), [result.seconds[self.place]])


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
