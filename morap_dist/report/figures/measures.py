"""What the figures of a sweep can show of its runs: any metric, or how often they find the best."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from morap_dist.analysis.medians import median
from morap_dist.analysis.metrics import (
    FRONT_METRICS,
    HYPERVOLUME,
    LOG_HYPERVOLUME,
    SECONDS,
    SINGLE_OBJECTIVE,
    Metric,
)
from morap_dist.analysis.samples import Sample
from morap_dist.analysis.wording import format_median
from morap_dist.util.arrays import Floats
from morap_dist.util.formatting import format_number

# Below this share of runs with the optimum, a map of that share would be almost empty.
_RARE = 0.05


class RunMeasure(NamedTuple):
    """What a panel shows of the runs that one of its points or cells pools."""

    name: str
    # What it is called in a sentence. "{}" stands for what the problem minimises.
    label: str
    of_runs: Callable[[Sample], Floats]
    show: Callable[[float], str]
    larger_is_better: bool
    # If so, the runs' mean sums them up, and otherwise their median.
    is_rate: bool = False

    def pool(self, samples: Sequence[Sample]) -> Floats:
        return np.hstack([self.of_runs(each) for each in samples])

    def summarise(self, samples: Sequence[Sample]) -> float:
        return float(self.pool(samples).mean()) if self.is_rate else median(self.pool(samples))

    def describe(self, sample: Sample, summary: bool = False) -> str:
        """Return its label on the problem of a sample, or that of its `summary`."""
        return "median " * (summary and not self.is_rate) + self.label.format(sample.on.minimised)


def _format_percent(value: float) -> str:
    return ">99.9" if (text := format_number(value, 3)) == "100" and value < 100 else text


def _measure(metric: Metric) -> RunMeasure:
    values, show = partial(Sample.values, metric=metric), partial(format_median, metric)
    label = "seconds" if metric is SECONDS else metric.label
    return RunMeasure(metric.name, label, values, show, metric.larger_is_better)


EXCESS = RunMeasure("gap", "excess {} (%)", lambda e: 100 * e.excesses, _format_percent, False)
FOUND = RunMeasure(
    "found_optimum",
    "runs with the optimum (%)",
    lambda sample: 100.0 * sample.runs["found_optimum"],
    _format_percent,
    larger_is_better=True,
    is_rate=True,
)
OF_FRONTS = {each.name: _measure(each) for each in FRONT_METRICS}
RATIO, LOG_RATIO = OF_FRONTS[HYPERVOLUME.name], OF_FRONTS[LOG_HYPERVOLUME.name]
TIME = _measure(SECONDS)


def list_leading_measures(samples: Sequence[Sample], of_rates: bool = True) -> list[RunMeasure]:
    """Return the measures that the report shows of one solver's samples."""
    if not samples[0].has(HYPERVOLUME):
        return [FOUND, EXCESS] if of_rates else [EXCESS]
    is_found = of_rates and FOUND.summarise(samples) >= 100 * _RARE
    return [RATIO, LOG_RATIO, FOUND if is_found else EXCESS]


def list_measures(samples: Sequence[Sample], of_rates: bool = True) -> dict[str, RunMeasure]:
    """Return by name all measures that apply to one solver's samples, the leading ones first."""
    every = [*list_leading_measures(samples, of_rates), EXCESS, *[FOUND] * of_rates, TIME]
    every += OF_FRONTS.values() if samples[0].has(HYPERVOLUME) else ()
    return {each.name: each for each in every} | {SINGLE_OBJECTIVE.name: EXCESS}
