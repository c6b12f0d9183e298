"""Read runs' fronts from a results folder, in parts of bounded size, and choose among them."""

from collections.abc import Iterator, Mapping

import numpy as np
import pyarrow as pa

from morap_dist.analysis.metrics import HYPERVOLUME, METRICS, Metric
from morap_dist.indicators.registry import INDICATORS
from morap_dist.results.manifest import Configuration, StudyRecord
from morap_dist.results.points import Points, choose_answers
from morap_dist.results.reader import ResultsReader
from morap_dist.util.arrays import Floats, Ints


def read_front(results: ResultsReader, number: int) -> Points:
    """Return the front of the run with that number."""
    [(_, front)] = results.index.read_fronts(np.array([number]))
    return front


def read_totals(results: ResultsReader, numbers: Ints) -> Iterator[Floats]:
    """Yield the totals of the front of each of those runs."""
    for part, points in results.index.read_fronts(numbers):
        yield from np.split(points.totals, np.cumsum(part["front_size"].to_numpy())[:-1])


def find_answers(results: ResultsReader, name: str) -> Points:
    """Return the best design within the single-objective limits, for each run on a problem.

    A run that has none gets "" and infinite totals.
    """
    problem = results.problem(name)
    none = Points([""], np.full((1, 1 + len(problem.resources)), np.inf))
    answers = [none.take(np.arange(0))]
    for part, points in results.index.read_fronts(results.runs_on(name)):
        answers.append(points.concatenate(none).take(choose_answers(part, points.totals, problem)))
    return answers[0].concatenate(*answers[1:])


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
