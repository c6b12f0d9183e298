"""Read runs' fronts from a results folder, in parts of bounded size, and choose among them."""

from collections.abc import Iterator, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from morap_dist.analysis.metrics import HYPERVOLUME, METRICS, Metric
from morap_dist.indicators.registry import INDICATORS
from morap_dist.results.manifest import Configuration, StudyRecord
from morap_dist.results.points import Points, choose_answers, points_of, totals_of
from morap_dist.results.reader import ResultsReader
from morap_dist.util.arrays import Floats, Ints


def read_front(results: ResultsReader, number: int) -> Points:
    """Return the front of the run with that number."""
    (part,) = results.index.read(np.array([number]))
    return points_of(part["front"][0].values)


def read_totals(results: ResultsReader, numbers: Ints) -> Iterator[Floats]:
    """Yield the totals of the front of each of those runs."""
    for part in results.index.read(numbers):
        totals = totals_of(part["front"].combine_chunks().flatten())
        yield from np.split(totals, np.cumsum(part["front_size"].to_numpy())[:-1])


def find_answers(results: ResultsReader, name: str) -> Points:
    """Return the best design within the single-objective limits, for each run on a problem.

    A run that has none gets "" and infinite totals.
    """
    problem, designs = results.problem(name), []
    totals = [np.empty((0, 1 + len(problem.resources)))]
    for part in results.index.read(results.runs_on(name)):
        chosen = choose_answers(part, problem)
        designs += pc.struct_field(chosen, "design").fill_null("").to_pylist()
        totals.append(np.full((len(chosen), totals[0].shape[1]), np.inf))
        totals[-1][chosen.is_valid().to_numpy(zero_copy_only=False)] = totals_of(chosen.drop_null())
    return Points(designs, np.concatenate(totals))


def find_ranking_indicator(record: StudyRecord) -> Metric:
    """Return the indicator whose median run is drawn.

    It is the study's `median_front`, or else the first by which its [[compare]] tables rank.
    """
    asked = (record.median_front, *(each.metric or HYPERVOLUME.name for each in record.questions))
    return next((METRICS[name] for name in asked if name in INDICATORS), HYPERVOLUME)


def choose_shown_run(
    results: ResultsReader,
    configuration: Configuration,
    numbers: Ints,
    runs: pa.Table | Mapping[str, Floats],
) -> int:
    """Return the position in `numbers` of the run whose front stands for the configuration.

    That is the median by `find_ranking_indicator`, or the better of the two in the middle. Runs
    without a front count as the worst, but are not chosen. For a solver that seeks one design it
    is the run with the best. `runs` has their columns of that table.
    """
    if not configuration.single_objective:
        metric, has_front = find_ranking_indicator(results.record), np.array(runs["front_size"]) > 0
        scores = np.array(runs[metric.name]) * (-1 if metric.larger_is_better else 1)
        best_first = np.argsort(np.where(has_front, scores, np.nan), kind="stable")
        return int(best_first[max(min((len(scores) - 1) // 2, has_front.sum() - 1), 0)])
    column = results.problem(configuration.problem).single_column
    fronts = read_totals(results, numbers)
    return int(np.argmin([each[:, column].min(initial=np.inf) for each in fronts]))
