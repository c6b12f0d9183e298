"""Read runs' fronts from a results folder, in parts of bounded size, and choose among them."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from morap_dist.problem.tables import TIE
from morap_dist.results.manifest import Configuration
from morap_dist.results.points import Points, points_of, totals_of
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

    Of tied designs it is the most reliable. A run that has none gets "" and infinite totals.
    """
    problem, designs = results.problem(name), []
    totals = [np.empty((0, 1 + len(problem.resources)))]
    for part in results.index.read(results.runs_on(name)):
        structs = part["front"].combine_chunks().flatten()
        found = totals_of(structs)
        owners = np.repeat(np.arange(len(part)), part["front_size"].to_numpy())
        allowed = (found <= problem.single_ceilings).all(axis=1)
        values = np.where(allowed, found[:, problem.single_column], np.inf)
        least, rows = np.full(len(part), np.inf), np.full(len(part), -1)
        np.minimum.at(least, owners, values)
        best = np.flatnonzero(allowed & (values <= least[owners] * (1 + TIE)))
        np.maximum.at(rows, owners[best], best)
        chosen = structs.field("design").take(pa.array(rows, mask=rows < 0))
        designs += chosen.fill_null("").to_pylist()
        totals.append(np.vstack([found, np.full(found.shape[1], np.inf)])[rows])
    return Points(designs, np.concatenate(totals))


def median_position(values: Floats) -> int:
    """Return the index of the median, ignoring NaN. Of two middle values it is the lower's."""
    present = int(np.count_nonzero(~np.isnan(values)))
    return int(np.argsort(values, kind="stable")[max(present - 1, 0) // 2])


def choose_shown_run(
    results: ResultsReader, configuration: Configuration, numbers: Ints, deltas: Floats
) -> int:
    """Return the position in `numbers` of the run whose front stands for the configuration.

    That is the run with the median Δ, or a single-objective solver's run with the best design.
    """
    if not configuration.single_objective:
        return median_position(deltas)
    column = results.problem(configuration.problem).single_column
    fronts = read_totals(results, numbers)
    return int(np.argmin([each[:, column].min(initial=np.inf) for each in fronts]))
