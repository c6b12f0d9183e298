"""Store fronts as a Parquet column, in which each row is a list of designs with their totals."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa

from morap_dist.problem.tables import TIE
from morap_dist.util.arrays import Floats, Ints

if TYPE_CHECKING:
    from morap_dist.problem.model import ProblemDescription


class Points(NamedTuple):
    """Designs as text, each with its row of totals."""

    designs: list[str]
    # As in Outcome.totals: the loss, then each resource.
    totals: Floats

    def take(self, rows: Ints) -> "Points":
        return Points([self.designs[row] for row in rows], self.totals[rows])

    def concatenate(self, other: "Points") -> "Points":
        return Points(self.designs + other.designs, np.concatenate([self.totals, other.totals]))


def lists_of(values: pa.Array, lengths: Sequence[int] | Ints) -> pa.ListArray:
    """Split `values` into consecutive lists of the given lengths."""
    offsets = np.concatenate([[0], np.cumsum(lengths)]).astype(np.int32)
    return pa.ListArray.from_arrays(pa.array(offsets), values)


def point_structs(
    designs: pa.Array, totals: Floats, columns: dict[str, Floats], errors: dict[str, Floats]
) -> pa.StructArray:
    """Return one struct for each design, from `problem.columns` and `problem.error_columns`."""
    reliability, unreliability, *resources = map(pa.array, columns.values())
    return pa.StructArray.from_arrays(
        [
            designs,
            reliability,
            unreliability,
            pa.array(totals[:, 0]),
            pa.StructArray.from_arrays(resources, list(columns)[2:]),
            *map(pa.array, errors.values()),
        ],
        ["design", "reliability", "unreliability", "loss", "resources", *errors],
    )


def totals_of(structs: pa.StructArray) -> Floats:
    """Return the totals in point structs: a row for each, with the loss and then the resources."""
    columns = [structs.field("loss"), *structs.field("resources").flatten()]
    return np.column_stack([column.to_numpy() for column in columns])


def points_of(structs: pa.StructArray) -> Points:
    return Points(structs.field("design").to_pylist(), totals_of(structs))


def choose_answers(rows: pa.Table, problem: "ProblemDescription") -> pa.StructArray:
    """Return each batch row's best design within the single-objective limits, or null.

    Of tied designs it is the most reliable.
    """
    from morap_dist.pareto.front import flag_within

    structs = rows["front"].combine_chunks().flatten()
    found = totals_of(structs)
    owners = np.repeat(np.arange(len(rows)), rows["front_size"].to_numpy())
    allowed = flag_within(found, problem.single_ceilings, problem.single_column)
    values = np.where(allowed, found[:, problem.single_column], np.inf)
    least, chosen = np.full(len(rows), np.inf), np.full(len(rows), -1)
    np.minimum.at(least, owners, values)
    best = np.flatnonzero(allowed & (values <= least[owners] + TIE * abs(least[owners])))
    np.maximum.at(chosen, owners[best], best)
    return structs.take(pa.array(chosen, mask=chosen < 0))
