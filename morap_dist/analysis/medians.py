"""The one definition of a configuration's medians. It needs only NumPy and Arrow.

A run that failed or found no feasible design counts as the worst on every measure of quality.
Leaving it out would flatter a solver that often fails. Measures of effort rest on the runs that
are done, since a failed run stopped at an arbitrary point.
"""

import math
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from morap_dist.indicators.registry import INDICATORS
from morap_dist.util.arrays import Flags, Floats

# For each measure of quality, the value that stands in for a run that has none.
WORST_VALUES = {
    **{name: each.worst for name, each in INDICATORS.items()},
    **{"best_reliability": 0.0, "best_unreliability": math.inf, "best_cost": math.inf},
}
EFFORT_COLUMNS = ("evaluations", "seconds", "front_size")


class Median(NamedTuple):
    """A median, and the number of runs that it rests on."""

    value: float
    runs: int


def configuration_medians(runs: pa.Table, *, single_objective: bool = False) -> dict[str, Median]:
    """Return the median of each metric over one configuration's runs.

    `runs` has its rows of that table, failed ones included, with `status`, and `hypervolume_ratio`
    if it has any indicator. A metric is absent if no run counts for it. The indicators are absent
    if there is no reference front, or the solver seeks a `single_objective`.

    >>> runs = pa.table({
    ...     "status": ["done", "done", "failed"],
    ...     "hypervolume_ratio": [0.9, 0.8, math.nan],
    ...     "evaluations": [100, 200, 0],
    ... })
    >>> medians = configuration_medians(runs)
    >>> medians["hypervolume_ratio"], medians["evaluations"]
    (Median(value=0.8, runs=3), Median(value=150.0, runs=2))
    """
    done = np.array([status == "done" for status in runs["status"].to_pylist()], dtype=bool)
    names = [name for name in runs.column_names if name in WORST_VALUES or name in EFFORT_COLUMNS]
    if any(name in INDICATORS for name in names):
        # A run that is done lacks a hypervolume ratio only if there is no reference front.
        unscored = np.isnan(_to_numpy(runs["hypervolume_ratio"])[done]).any()
        if single_objective or unscored:
            names = [name for name in names if name not in INDICATORS]
    counted = {name: counted_values(name, _to_numpy(runs[name]), done) for name in names}
    return {name: Median(median(each), len(each)) for name, each in counted.items() if len(each)}


def counted_values(name: str, values: np.ndarray, done: Flags) -> Floats:
    """Return the values of the `runs` column `name` on which its median and its tests rest."""
    if name in EFFORT_COLUMNS:
        # The effort of a run that was made elsewhere may be unknown.
        return values[done & ~np.isnan(values)]
    return np.where(np.isnan(values), WORST_VALUES[name], values)


def median(values: np.ndarray) -> float:
    """Return the median, or NaN if there are no values. They may be infinite, but not NaN.

    It equals `np.median`, whose overhead would dominate over thousands of small samples.
    """
    ordered, middle = np.sort(values), len(values) // 2
    if len(ordered) % 2:
        return float(ordered[middle])
    return (float(ordered[middle - 1]) + float(ordered[middle])) / 2 if middle else math.nan


def median_loss(losses: Floats) -> float:
    """Return the loss, −ln R, of the median reliability, with all its digits near both 0 and 1."""
    ordered = np.sort(losses)
    lower, upper = float(ordered[(len(ordered) - 1) // 2]), float(ordered[len(ordered) // 2])
    return upper if math.isinf(upper) else lower - math.log1p(math.expm1(lower - upper) / 2)


def _to_numpy(column: pa.ChunkedArray) -> np.ndarray:
    """Return a numeric column with NaN for null. Arrow's own `to_numpy` would import pandas."""
    if column.null_count or not len(column):
        return np.array(column.to_pylist(), dtype=float)
    return np.from_dlpack(column.combine_chunks())
