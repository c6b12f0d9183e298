"""The one run that stands for a configuration in a figure, and its front."""

from typing import TYPE_CHECKING

import numpy as np

from morap_dist.results.points import Points, points_of
from morap_dist.util.arrays import Floats

if TYPE_CHECKING:
    from morap_dist.results.reader import ResultsReader


def median_position(values: Floats) -> int:
    """Where the median stands, NaN aside. Of two middle values it is the lower."""
    present = int(np.count_nonzero(~np.isnan(values)))
    return int(np.argsort(values, kind="stable")[max(present - 1, 0) // 2])


def read_front(results: "ResultsReader", number: int) -> Points:
    (part,) = results.index.read(np.array([number]))
    return points_of(part["front"][0].values)
