"""Make what the tasks on one problem share, and hold it for only a few problems at a time."""

from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

from morap_dist.cluster.pool import Shared
from morap_dist.results.paths import DamagedFile, FolderPaths
from morap_dist.results.reference import read_reference
from morap_dist.study.execution.tasks import ProblemContext
from morap_dist.study.plan import Plan

_MOST_HELD = 8


class Contexts:
    """Pairs each problem with the reference front in the results folder, as it is asked for.

    Runs are queued problem by problem, so a front is seldom read twice.
    """

    def __init__(self, plan: Plan, layout: FolderPaths) -> None:
        self._plan, self._layout = plan, layout
        self.get = lru_cache(_MOST_HELD)(self._read)

    def _read(self, name: str) -> Shared:
        loaded, reference = self._plan.problems[name], None
        # Runs that have no reference are scored when they are read.
        with suppress(DamagedFile):
            reference = read_reference(self._layout.reference(loaded.record.id))
        if not (reference and reference.final):
            return Shared(f"{loaded.record.id}-unscored", ProblemContext(loaded.problem, None))
        # Scoring needs only the totals, which take far less room than the designs.
        reference = replace(reference, front=reference.front._replace(designs=[]))
        key = f"{loaded.record.id}-{reference.stamp}"
        return Shared(key, ProblemContext(loaded.problem, reference))
