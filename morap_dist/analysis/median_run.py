"""Choose the run that represents a configuration in a figure, and read its front."""

from typing import TYPE_CHECKING

import numpy as np

from morap_dist.results.points import Points, points_of
from morap_dist.util.arrays import Floats

if TYPE_CHECKING:
    from morap_dist.results.reader import ResultsReader


def median_position(values: Floats) -> int:
    """Return the index of the median, ignoring NaN. Of two middle values it is the lower's."""
    present = int(np.count_nonzero(~np.isnan(values)))
    return int(np.argsort(values, kind="stable")[max(present - 1, 0) // 2])


def read_front(results: "ResultsReader", number: int) -> Points:
    """Return the front of the run with that number."""
    (part,) = results.index.read(np.array([number]))
    return points_of(part["front"][0].values)
