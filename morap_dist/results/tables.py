"""Turn rows of batch files into the tables that users see: runs, fronts and history."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from morap_dist.results.history_column import HISTORY_FIELDS
from morap_dist.results.manifest import ProblemRecord, Setting, StudyRecord
from morap_dist.util.run_columns import INDICATORS, LEADING_COLUMNS, LIMIT_PREFIX, TRAILING_COLUMNS

if TYPE_CHECKING:
    import pandas as pd

_TEXT = ("key", "status", "best_design", "design", "reference", "error")
_TYPES = {
    **dict.fromkeys(_TEXT, pa.string()),
    **dict.fromkeys(("seed", "evaluations", "front_size"), pa.int64()),
    **dict.fromkeys(("found_optimum", "proven"), pa.bool_()),
}
_AS_STORED = (
    *("key", "seed", "status", "evaluations", "seconds", "front_size", "found_optimum"),
    *(*INDICATORS, "proven", "error"),
)


class Frames(NamedTuple):
    """The `runs`, `fronts` and `history` of one configuration."""

    runs: "pd.DataFrame"
    fronts: "pd.DataFrame"
    history: "pd.DataFrame"


class Tabulator:
    """Builds the users' tables from batch rows, with one schema for the whole study.

    Names, labels and settings come from the manifest and not from the batches, so renaming
    something reruns nothing.
    """

    def __init__(self, record: StudyRecord) -> None:
        self._positions = record.positions
        self._described = _descriptions(record)
        varied = [
            name
            for name in self._described.column_names
            if name not in (*LEADING_COLUMNS, "measure")
        ]
        resources = _union(problem.resources for problem in record.problems)
        types = _TYPES | {field.name: field.type for field in self._described.schema}
        self.schemas = {
            "runs": _schema([*LEADING_COLUMNS, *varied, *TRAILING_COLUMNS, "measure"], types),
            "fronts": _schema(
                ["key", "design", "reliability", "unreliability", *resources],
                {"key": pa.string(), "design": pa.string()},
            ),
            "history": _schema(["key", *HISTORY_FIELDS], _TYPES),
        }

    def table(self, name: str, rows: pa.Table, problem: ProblemRecord, reference: str) -> pa.Table:
        """Return the table `name` for some batch rows. `reference` is "exact" or "pooled"."""
        if name == "runs":
            columns = self._run_columns(rows, problem, reference)
        else:
            lists = rows["front" if name == "fronts" else name].combine_chunks()
            columns = _unpack_structs(lists.flatten(), problem)
            lengths = pc.list_value_length(lists).to_numpy()
            columns["key"] = rows["key"].take(np.repeat(np.arange(len(rows)), lengths))
        schema, size = self.schemas[name], len(columns["key"])
        # A resource that only other problems have is left empty.
        arrays = [columns.get(field.name, pa.nulls(size, field.type)) for field in schema]
        return pa.Table.from_arrays(arrays, schema=schema)

    def frame(self, name: str, tables: Iterable[pa.Table]) -> "pd.DataFrame":
        """Concatenate parts of the table `name` into a DataFrame, which may be empty."""
        return pa.concat_tables([self.schemas[name].empty_table(), *tables]).to_pandas()

    def _run_columns(
        self, rows: pa.Table, problem: ProblemRecord, reference: str
    ) -> dict[str, pa.Array]:
        positions = [self._positions[each] for each in rows["configuration_id"].to_pylist()]
        described = self._described.take(pa.array(positions, pa.int64()))
        sizes = rows["front_size"].to_numpy()
        last = pa.array(np.cumsum(sizes) - 1, mask=sizes == 0)
        best = _unpack_structs(rows["front"].combine_chunks().flatten().take(last), problem)
        return {
            **dict(zip(described.column_names, described.columns, strict=True)),
            **{name: rows[name] for name in _AS_STORED},
            **{f"best_{name}": best[name] for name in ("design", "reliability", "unreliability")},
            "best_cost": best["cost" if "cost" in problem.resources else problem.resources[0]],
            "reference": pa.repeat(reference, len(rows)),
        }


def _unpack_structs(structs: pa.StructArray, problem: ProblemRecord) -> dict[str, pa.Array]:
    """Return the fields of the structs as columns, with a column for each resource."""
    columns = dict(zip(structs.type.names, structs.flatten(), strict=True))
    if "resources" in columns:
        del columns["loss"]
        columns.update(zip(problem.resources, columns.pop("resources").flatten(), strict=True))
    return columns


def _descriptions(record: StudyRecord) -> pa.Table:
    """Return a row for each configuration, with the columns of `runs` that its seeds share."""
    configurations = record.configurations
    limits = [record.problem(each.problem).limits for each in configurations]
    columns: dict[str, Sequence[Setting]] = {
        "problem": [each.problem for each in configurations],
        "solver": [each.solver for each in configurations],
        "label": [each.label for each in configurations],
        "configuration": [each.name for each in configurations],
        # A user's solver may have a setting of this name, which then keeps the column.
        "measure": [record.problem(each.problem).measure for each in configurations],
    }
    for name in _union(limits):
        columns[LIMIT_PREFIX + name] = [each.get(name) for each in limits]
    for name in _union(each.settings for each in configurations):
        columns[name] = [each.settings.get(name) for each in configurations]
    return pa.table({name: _setting_array(values) for name, values in columns.items()})


def _setting_array(values: Sequence[Setting]) -> pa.Array:
    """Return a setting's column. It holds text if users' solvers give it values of mixed types."""
    kinds = {type(value) for value in values if value is not None}
    if kinds in ({bool}, {int}, {str}):
        return pa.array(values)
    convert, arrow_type = (float, pa.float64()) if kinds <= {int, float} else (str, pa.string())
    return pa.array([None if value is None else convert(value) for value in values], arrow_type)


def _schema(names: Iterable[str], types: dict[str, pa.DataType]) -> pa.Schema:
    return pa.schema([(name, types.get(name, pa.float64())) for name in names])


def _union(groups: Iterable[Iterable[str]]) -> list[str]:
    """Return the distinct names in all groups, in order of first appearance."""
    return list(dict.fromkeys(name for group in groups for name in group))
