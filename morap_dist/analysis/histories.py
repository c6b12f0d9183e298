"""Hold the checkpoints of runs as arrays."""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from morap_dist.analysis.curves import StepCurve
from morap_dist.results.reader import ResultsReader
from morap_dist.util.arrays import Flags, Floats, Ints

# A reliability alone cannot come closer to 1 than this.
_LEAST_COARSE_LOSS = 1e-16


class Checkpoints(NamedTuple):
    """Rows of `history`. Run r has rows first[r] to first[r + 1] - 1, and none if it failed."""

    first: Ints
    evaluations: Floats
    hypervolume_ratio: Floats
    best_reliability: Floats
    best_unreliability: Floats
    seconds: Floats

    @property
    def lengths(self) -> Ints:
        return np.diff(self.first)

    @property
    def least_loss(self) -> Floats:
        """The least loss, −ln R, at each checkpoint. It is infinite while there is no design."""
        works, fails = np.nan_to_num(self.best_reliability), self.best_unreliability
        with np.errstate(divide="ignore"):
            coarse = np.maximum(-np.log(works), _LEAST_COARSE_LOSS)
            return np.where(fails < 0.5, -np.log1p(-fails), coarse)

    @property
    def is_coarse(self) -> bool:
        """Whether the runs were stored without unreliabilities, and have too many nines."""
        return bool((np.isnan(self.best_unreliability) & (self.best_reliability > 0)).any())

    def of_runs(self, runs: slice) -> "Checkpoints":
        first = self.first[runs.start : runs.stop + 1]
        return Checkpoints(first - first[0], *(each[first[0] : first[-1]] for each in self[1:]))

    def repeat_one_run(self) -> bool:
        """Return whether all runs have the same checkpoints, whatever their times."""
        rows = np.nan_to_num(np.column_stack(self[1:-1]), nan=-1.0)
        return len({rows[start:stop].tobytes() for start, stop in pairwise(self.first)}) == 1

    def curves(self, values: Floats, most: int, along: str = "evaluations") -> list[StepCurve]:
        """Split `values`, one for each checkpoint, into curves for the first `most` runs.

        They go `along` the evaluations or the seconds, and leave out checkpoints that have none.
        """
        positions = getattr(self, along)
        spans = (np.arange(*span) for span in pairwise(self.first[: most + 1]))
        known = (rows[~np.isnan(positions[rows])] for rows in spans)
        return [(positions[rows], values[rows]) for rows in known]

    def count_until(self, reached: Flags) -> Floats:
        """Return each run's evaluations at its first checkpoint that is `reached`, or else +inf."""
        needed = np.full(len(self.lengths), math.inf)
        owners = np.repeat(np.arange(len(needed)), self.lengths)
        np.minimum.at(needed, owners[reached], self.evaluations[reached])
        return needed


@lru_cache(maxsize=1)
def read_checkpoints(results: ResultsReader) -> Checkpoints:
    """Return the checkpoints of all runs of the study. The last study is remembered."""
    first, names = _find_first_rows(results), list(Checkpoints._fields[1:])
    table, columns = results.read_table("history", names), []
    # Each column is let go once it is copied, as there may be tens of millions of rows.
    for name in names:
        columns.append(np.asarray(table[name].to_numpy(), np.float64))
        table = table.drop_columns(name)
    return Checkpoints(first, *columns)


def _find_first_rows(results: ResultsReader) -> Ints:
    keys = results.read_table("runs", ["key"])["key"].combine_chunks()
    owners = pc.index_in(results.read_table("history", ["key"])["key"], keys).to_numpy()
    return np.searchsorted(owners, np.arange(len(keys) + 1, dtype=owners.dtype))
