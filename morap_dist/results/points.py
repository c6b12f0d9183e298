"""Fronts as a Parquet column: one list of designs with their totals in each row."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from morap_dist.util.arrays import Floats, Ints


class Points(NamedTuple):
    designs: list[str]
    # As in Outcome.totals: the loss, then each resource.
    totals: Floats

    def take(self, rows: Ints) -> "Points":
        return Points([self.designs[row] for row in rows], self.totals[rows])

    def joined(self, other: "Points") -> "Points":
        return Points(self.designs + other.designs, np.concatenate([self.totals, other.totals]))


def lists_of(values: pa.Array, lengths: Sequence[int] | Ints) -> pa.ListArray:
    offsets = np.concatenate([[0], np.cumsum(lengths)]).astype(np.int32)
    return pa.ListArray.from_arrays(pa.array(offsets), values)


def point_structs(designs: pa.Array, totals: Floats, columns: dict[str, Floats]) -> pa.StructArray:
    """`columns` is `problem.columns(totals)`."""
    reliability, unreliability, *resources = map(pa.array, columns.values())
    return pa.StructArray.from_arrays(
        [
            designs,
            reliability,
            unreliability,
            pa.array(totals[:, 0]),
            pa.StructArray.from_arrays(resources, list(columns)[2:]),
        ],
        ["design", "reliability", "unreliability", "loss", "resources"],
    )


def totals_of(structs: pa.StructArray) -> Floats:
    columns = [structs.field("loss"), *structs.field("resources").flatten()]
    return np.column_stack([column.to_numpy() for column in columns])


def points_of(structs: pa.StructArray) -> Points:
    return Points(structs.field("design").to_pylist(), totals_of(structs))
