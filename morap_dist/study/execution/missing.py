"""Find the runs and reference fronts of a study that its results folder lacks."""

import logging
from dataclasses import dataclass, field

import numpy as np

from morap_dist.results.index import DONE
from morap_dist.results.reader import ResultsReader
from morap_dist.results.reference import read_reference
from morap_dist.study.execution.queue import PendingRuns

_log = logging.getLogger(__name__)


@dataclass
class Missing:
    """The work that a results folder still needs. It is false if there is none."""

    # The runs are keyed by the name of their problem. Failed runs are among them.
    runs: dict[str, list[PendingRuns]] = field(default_factory=dict)
    count: int = 0
    # The names of the problems that have no reference front yet.
    references: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.count or self.references)


def find_missing(results: ResultsReader, given_up: Missing | None = None) -> Missing:
    """Return the runs and reference fronts that are absent, failed or damaged.

    `given_up` is what an earlier attempt left undone. It is left out, so as not to be tried again.
    """
    given_up = given_up or Missing()
    failed = {each.configuration.id: each.seeds for runs in given_up.runs.values() for each in runs}
    missing = Missing()
    for configuration in results.record.configurations:
        states = results.index.states[results.numbering.of_configuration(configuration)]
        places = np.flatnonzero(states != DONE)
        counted = isinstance(configuration.seeds, int)
        seeds = places if counted else np.array(configuration.seeds)[places]
        if configuration.id in failed:
            seeds = np.setdiff1d(seeds, failed[configuration.id])
        if len(seeds):
            missing.runs.setdefault(configuration.problem, []).append(
                PendingRuns(configuration, seeds)
            )
            missing.count += len(seeds)
    for problem in results.record.problems:
        path = results.layout.reference(problem.id)
        if problem.name not in given_up.references and not read_reference(path):
            if path.exists():
                _log.warning("%s is damaged. It is computed again.", path)
            missing.references.append(problem.name)
    return missing
