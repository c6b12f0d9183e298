"""Store fronts as a Parquet column, in which each row is a list of designs with their totals."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa

from morap_dist.problem.tables import TIE
from morap_dist.util.arrays import Floats, Ints

if TYPE_CHECKING:
    from morap_dist.problem.model import ProblemDescription


# Given some rows of a source, it returns their designs.
DesignReader = Callable[[Ints], list[str]]


class StoredDesigns(Sequence[str]):
    """Designs that are decoded only when they are looked at, as their text can take gigabytes.

    Design i is row `rows[i]` of `readers[sources[i]]`.
    """

    def __init__(self, readers: Sequence[DesignReader], sources: Ints, rows: Ints) -> None:
        self._readers, self._sources, self._rows = readers, sources, rows

    @classmethod
    def in_source(cls, reader: DesignReader, count: int) -> "StoredDesigns":
        return cls((reader,), np.zeros(count, np.int32), np.arange(count, dtype=np.int32))

    @classmethod
    def of(cls, designs: Sequence[str]) -> "StoredDesigns":
        if isinstance(designs, cls):
            return designs
        return cls.in_source(lambda rows: [designs[row] for row in rows], len(designs))

    @classmethod
    def join(cls, parts: Sequence["StoredDesigns"]) -> "StoredDesigns":
        readers: list[DesignReader] = []
        sources = []
        for each in parts:
            sources.append(each._sources + len(readers))
            readers += each._readers
        return cls(readers, np.concatenate(sources), np.concatenate([e._rows for e in parts]))

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, at: Any) -> Any:
        return self.take(at) if isinstance(at, slice) else self.take(np.array([at]))._texts[0]

    def __iter__(self) -> Iterator[str]:
        return iter(self._texts)

    def take(self, rows: Ints | slice) -> "StoredDesigns":
        return StoredDesigns(self._readers, self._sources[rows], self._rows[rows])

    @cached_property
    def _texts(self) -> list[str]:
        texts = np.empty(len(self), object)
        for source in np.unique(self._sources):
            own = self._sources == source
            texts[own] = self._readers[source](self._rows[own])
        return list(texts)


class Points(NamedTuple):
    """Designs as text, each with its row of totals. `take` the ones to show before reading them."""

    designs: Sequence[str]
    # As in Outcome.totals: the loss, then each resource.
    totals: Floats

    def take(self, rows: Ints) -> "Points":
        return Points(StoredDesigns.of(self.designs).take(rows), self.totals[rows])

    def concatenate(self, *others: "Points") -> "Points":
        designs, totals = zip(self, *others, strict=True)
        return Points(
            StoredDesigns.join(list(map(StoredDesigns.of, designs))), np.concatenate(totals)
        )


def lists_of(values: pa.Array, lengths: Sequence[int] | Ints) -> pa.ListArray:
    """Split `values` into consecutive lists of the given lengths."""
    offsets = np.concatenate([[0], np.cumsum(lengths)]).astype(np.int32)
    return pa.ListArray.from_arrays(pa.array(offsets), values)


def point_structs(
    designs: pa.Array | None, totals: Floats, columns: dict[str, Floats], errors: dict[str, Floats]
) -> pa.StructArray:
    """Return one struct for each design, from `problem.columns` and `problem.error_columns`."""
    reliability, unreliability, *resources = map(pa.array, columns.values())
    fields = {} if designs is None else {"design": designs}
    fields |= {
        "reliability": reliability,
        "unreliability": unreliability,
        "loss": pa.array(totals[:, 0]),
        "resources": pa.StructArray.from_arrays(resources, list(columns)[2:]),
        **{name: pa.array(each) for name, each in errors.items()},
    }
    return pa.StructArray.from_arrays(list(fields.values()), list(fields))


def totals_of(structs: pa.StructArray) -> Floats:
    """Return the totals in point structs: a row for each, with the loss and then the resources."""
    columns = [structs.field("loss"), *structs.field("resources").flatten()]
    return np.column_stack([column.to_numpy() for column in columns])


def choose_answers(rows: pa.Table, found: Floats, problem: "ProblemDescription") -> Ints:
    """Return the place of each batch row's best design within the single-objective limits, or -1.

    `found` has the totals of all their fronts. Of tied designs it is the most reliable.
    """
    from morap_dist.pareto.front import flag_within

    owners = np.repeat(np.arange(len(rows)), rows["front_size"].to_numpy())
    allowed = flag_within(found, problem.single_ceilings, problem.single_column)
    values = np.where(allowed, found[:, problem.single_column], np.inf)
    least, chosen = np.full(len(rows), np.inf), np.full(len(rows), -1)
    np.minimum.at(least, owners, values)
    best = np.flatnonzero(allowed & (values <= least[owners] + TIE * abs(least[owners])))
    np.maximum.at(chosen, owners[best], best)
    return chosen
