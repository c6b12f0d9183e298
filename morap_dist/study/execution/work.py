"""Describe the work that a scheduler hands out, and what the tasks on one problem share."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from morap_dist.cluster.pool import Shared
from morap_dist.results.batch_file import decode_table, parquet_bytes
from morap_dist.results.paths import DamagedFile, FolderPaths
from morap_dist.results.reference import read_reference
from morap_dist.study.execution.distributed_islands import SpreadRun
from morap_dist.study.execution.queue import PendingRuns
from morap_dist.study.execution.tasks import BatchResult, ProblemContext
from morap_dist.study.problems import LoadedProblem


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


class Job(NamedTuple):
    """A task other than a batch of runs: a reference front or its reuse, an epoch, or scoring.

    If it is lost, it is submitted again as it is. A batch that kills its worker is split into
    single runs instead.
    """

    name: str
    function: Callable[..., Any]
    shared: Shared
    arguments: tuple[Any, ...]
    on_value: Callable[[Any], None]
    on_fault: Callable[[str], None]
    # The run of which this is an epoch.
    spread: SpreadRun | None = None
    losses: int = 0


def is_given_up(work: Job | Batch) -> bool:
    """Return whether all that a task could deliver is already stored as failed."""
    return not work.runs if isinstance(work, Batch) else bool(work.spread and work.spread.failed)


def name_first_run(runs: PendingRuns) -> str:
    configuration = runs.configuration
    return f"seed {runs.seeds[0]} of {configuration.name} on {configuration.problem}"


def read_context(layout: FolderPaths, loaded: LoadedProblem) -> Shared:
    """Pair a problem with the reference front that the results folder has for it."""
    reference = None
    # Runs that have no reference are scored when they are read.
    with suppress(DamagedFile):
        reference = read_reference(layout.reference(loaded.record.id))
    if not (reference and reference.final):
        return Shared(f"{loaded.record.id}-unscored", ProblemContext(loaded.problem, None))
    # Scoring needs only the totals, which take far less room than the designs.
    reference = replace(reference, front=reference.front._replace(designs=[]))
    key = f"{loaded.record.id}-{reference.stamp}"
    return Shared(key, ProblemContext(loaded.problem, reference))
