"""What a study does for the runs of a black box: checkpoints, idle cores, and calls that are stuck.

Such a run stops twice a minute, and returns what its model has computed since the last time. That
piece of its journal is stored, and the run is queued again. So a task still has no side effect.
"""

import logging
from collections import defaultdict
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from morap_dist.cluster.activity import announce_call
from morap_dist.cluster.messages import Activity
from morap_dist.cluster.pool import Pool
from morap_dist.cluster.subtasks import Subtasks
from morap_dist.problem.model import Problem
from morap_dist.problem.model_run import RunTerms
from morap_dist.problem.system_function import Oversight
from morap_dist.results.batch_file import decode_table
from morap_dist.results.manifest import run_key
from morap_dist.results.paths import checksum, read_file
from morap_dist.results.writer import FolderWriter
from morap_dist.study.execution.queue import PendingRuns

CHECKPOINT_SECONDS = 30.0
# How long past a timeout a run has to stop by itself, and to find the design that is at fault.
GRACE_SECONDS = 8.0
_log = logging.getLogger(__name__)


class Checkpoint(NamedTuple):
    """What a task returns in place of a batch when a run has paused."""

    key: str
    piece: bytes


class Journals:
    """The pieces of the journals in a results folder, of the runs that are not done.

    Each is a file that is named after its run and its checksum. Any of them may be lost, which
    costs only the time to compute its figures again.
    """

    def __init__(self, writer: FolderWriter) -> None:
        self._writer, self._paths = writer, defaultdict[str, list[Path]](list)
        for path in sorted(writer.layout.checkpoints.glob("*-*.npz")):
            self._paths[path.name.partition("-")[0]].append(path)

    def read(self, runs: PendingRuns) -> dict[int, tuple[bytes, ...]]:
        """Return the journal of each of these seeds that has one."""
        seeds = runs.seeds.tolist() if self._paths else []
        keys = {seed: run_key(runs.configuration.id, seed) for seed in seeds}
        return {seed: self._read(key) for seed, key in keys.items() if key in self._paths}

    def add(self, checkpoint: Checkpoint) -> None:
        self._paths[checkpoint.key].append(self._writer.add_checkpoint(*checkpoint))

    def drop_done(self, batch: bytes) -> None:
        """Delete the journals of a stored batch's runs. One that failed keeps its, for a retry."""
        rows = decode_table(batch).select(["key", "status"]).to_pylist() if self._paths else []
        for key in (row["key"] for row in rows if row["status"] == "done"):
            for path in self._paths.pop(key, ()):
                path.unlink(missing_ok=True)
                with suppress(OSError):
                    path.parent.rmdir()

    def _read(self, key: str) -> tuple[bytes, ...]:
        pieces = []
        for path in self._paths[key].copy():
            with suppress(FileNotFoundError):
                if path.stem.endswith(checksum(piece := read_file(path))):
                    pieces.append(piece)
                    continue
            _log.warning("%s is damaged or missing. What it held is computed again.", path)
            self._paths[key].remove(path)
            path.unlink(missing_ok=True)
        return tuple(pieces)


def offer_terms(pool: Pool, unfinished: int, seconds: float, excuse: str) -> RunTerms:
    """Return the terms for one of this many unfinished tasks, which share the pool's cores."""
    return RunTerms(
        workers=max(1, pool.cores // max(unfinished, 1)),
        make_team=partial(Subtasks, pool.setup),
        pause_after=CHECKPOINT_SECONDS,
        oversight=Oversight(seconds, excuse, announce_call),
    )


def explain_stuck_call(problem: Problem, activity: Activity, left: float) -> str | None:
    """Return the error of a call that could not be stopped in time, or None if it is no such call.

    `left` is the time that its task has left, which is negative past the task's own timeout.
    """
    if not (activity.call and (function := problem.definition.system_function)):
        return None
    if min(left, function.timeout - activity.call_seconds) > -GRACE_SECONDS:
        return None
    return (
        f"{activity.call}, was stopped after {activity.call_seconds:.3g} s, in code that cannot be "
        "interrupted."
    )
