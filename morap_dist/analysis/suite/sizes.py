"""Follow the solvers' quality and time as the problems grow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from morap_dist.analysis.medians import median
from morap_dist.analysis.samples import Case, Sample
from morap_dist.analysis.stats.estimates import quantiles
from morap_dist.analysis.suite.groups import SIZE, Group, group_cases
from morap_dist.analysis.suite.model import Suite

SECONDS = "seconds"
MOST_SIZES = 12


class Quartiles(NamedTuple):
    """The spread over problems of a solver's median on each. It is NaN if there are none."""

    problems: int
    runs: int
    median: float
    q1: float
    q3: float


@dataclass(frozen=True)
class Medians:
    """A median of one metric for each solver on each problem that all of them share."""

    cases: list[Case]
    # By solver and problem: the median, and the number of runs that it rests on.
    cells: dict[str, dict[Case, tuple[float, int]]]

    def summarise(self, solver: str, cases: Sequence[Case]) -> Quartiles:
        """Return the quartiles over those of the problems on which the solver has a median."""
        cells = [cell for case in cases if (cell := self.cells[solver][case])[1]]
        if not cells:
            return Quartiles(0, 0, math.nan, math.nan, math.nan)
        values = np.array([value for value, _ in cells])
        q1, q3 = quantiles(values, [0.25, 0.75]).tolist()
        return Quartiles(len(cells), sum(runs for _, runs in cells), median(values), q1, q3)


def collect_medians(suite: Suite, metric: str) -> Medians:
    """Return the medians of a criterion, or of `SECONDS`. Raise InputError for any other name."""
    if metric == SECONDS:
        solvers, cases = suite.timed
        samples = suite.samples
        return Medians(
            cases, {name: {case: _time(samples[name][case]) for case in cases} for name in solvers}
        )
    contest = suite.contest(metric)
    cells = {
        name: {case: (each.value, len(each.sample)) for case, each in contest.entries[name].items()}
        for name in contest.mean_ranks
    }
    return Medians(contest.cases, cells)


def group_by_size(cases: Sequence[Case]) -> list[tuple[float, Group]]:
    """Return the problems in classes of rising size, each with its median number of subsystems."""
    return [
        (median(np.array([len(case.problem.subsystems) for case in group.cases])), group)
        for group in group_cases(cases, SIZE, MOST_SIZES)
    ]


def _time(sample: Sample) -> tuple[float, int]:
    seconds = sample.counted_values(SECONDS)
    return median(seconds), len(seconds)
