"""Describe the work that a scheduler hands out."""

from collections.abc import Callable
from typing import Any, NamedTuple

from morap_dist.cluster.pool import Shared
from morap_dist.study.execution.distributed_islands import SpreadRun
from morap_dist.study.execution.long_runs import Batch
from morap_dist.study.execution.queue import PendingRuns


class Step(NamedTuple):
    """A task other than a batch of runs: a reference front, an epoch, or the scoring of a run.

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


def is_given_up(work: Step | Batch) -> bool:
    """Return whether all that a task could deliver is already stored as failed."""
    return not work.runs if isinstance(work, Batch) else bool(work.spread and work.spread.failed)


def name_first_run(runs: PendingRuns) -> str:
    configuration = runs.configuration
    return f"seed {runs.seeds[0]} of {configuration.name} on {configuration.problem}"
