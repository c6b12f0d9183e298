"""Choose the run that represents a configuration in a figure, and read its front."""

from typing import TYPE_CHECKING

import numpy as np

from morap_dist.results.manifest import Configuration
from morap_dist.results.points import Points, points_of, totals_of
from morap_dist.util.arrays import Floats, Ints

if TYPE_CHECKING:
    from morap_dist.results.reader import ResultsReader


def median_position(values: Floats) -> int:
    """Return the index of the median, ignoring NaN. Of two middle values it is the lower's."""
    present = int(np.count_nonzero(~np.isnan(values)))
    return int(np.argsort(values, kind="stable")[max(present - 1, 0) // 2])


def choose_shown_run(
    results: "ResultsReader", configuration: Configuration, numbers: Ints, deltas: Floats
) -> int:
    """Return the position in `numbers` of the run whose front stands for the configuration.

    That is the run with the median Δ, or a single-objective solver's run with the best design.
    """
    if not configuration.single_objective:
        return median_position(deltas)
    column, goals = results.problem(configuration.problem).single_column, []
    for part in results.index.read(numbers):
        goals.append(np.full(len(part), np.inf))
        found = part["front_size"].to_numpy() > 0
        goals[-1][found] = totals_of(part["front"].combine_chunks().flatten())[:, column]
    return int(np.argmin(np.concatenate(goals)))


def read_front(results: "ResultsReader", number: int) -> Points:
    """Return the front of the run with that number."""
    (part,) = results.index.read(np.array([number]))
    return points_of(part["front"][0].values)
