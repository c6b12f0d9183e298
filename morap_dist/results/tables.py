"""Turn rows of batch files into the tables that users see: runs, fronts and history."""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from morap_dist.indicators.registry import INDICATORS
from morap_dist.results.batch_file import HISTORY_FIELDS, OUTSIDE_COLUMNS
from morap_dist.results.manifest import LIMIT_PREFIX, ProblemRecord, Setting, StudyRecord
from morap_dist.results.points import choose_answers, totals_of

if TYPE_CHECKING:
    from morap_dist.problem.model import ProblemDescription

_TEXT, _COUNT, _NUMBER, _FLAG = pa.string(), pa.int64(), pa.float64(), pa.bool_()
# The columns of `runs`. A study's limits and settings go between the two groups. Each comes from
# `Tabulator._run_columns`, or else from the batch's column of that name.
_LEADING = dict.fromkeys(("key", "problem", "solver", "label", "configuration"), _TEXT) | {
    "seed": _COUNT
}
_TRAILING = {
    "status": _TEXT,
    "evaluations": _COUNT,
    "seconds": _NUMBER,
    "front_size": _COUNT,
    "best_design": _TEXT,
    **dict.fromkeys(("best_reliability", "best_unreliability", "best_cost"), _NUMBER),
    "single_objective": _NUMBER,
    "found_optimum": _FLAG,
    "reference": _TEXT,
    **dict.fromkeys(INDICATORS, _NUMBER),
    "proven": _FLAG,
    "error": _TEXT,
    "measure": _TEXT,
}


class Tabulator:
    """Builds the users' tables from batch rows, with one schema for the whole study.

    Names, labels and settings come from the manifest and not from the batches, so renaming
    something reruns nothing. A setting may have the name of one of our columns. It is then
    `setting.<name>` in these tables, until `for_users` gives it the name and ours `morap.<name>`.
    """

    def __init__(
        self, record: StudyRecord, describe: Callable[[str], "ProblemDescription"]
    ) -> None:
        self._record, self._describe = record, describe
        varied = _tabulate_settings(record)
        has_outside = any(each.is_outside for each in record.configurations)
        trailing = _TRAILING | (OUTSIDE_COLUMNS if has_outside else {})
        clashing = [name for name in varied if name in _LEADING or name in trailing]
        self._varied = {f"setting.{n}" if n in clashing else n: each for n, each in varied.items()}
        self._renamed = {name: f"morap.{name}" for name in clashing}
        self._renamed |= {f"setting.{name}": name for name in clashing}
        resources = _union(problem.resources for problem in record.problems)
        errors = [f"{name}_se" for name in _union(each.estimated for each in record.problems)]
        numbers = dict.fromkeys(("reliability", "unreliability", *resources, *errors), _NUMBER)
        progress = dict.fromkeys(HISTORY_FIELDS, _NUMBER) | {"evaluations": _COUNT}
        progress["seconds"] = _NUMBER
        types = {name: column.type for name, column in self._varied.items()}
        self.schemas = {
            "runs": pa.schema(_LEADING | types | trailing),
            "fronts": pa.schema({"key": _TEXT, "design": _TEXT} | numbers),
            "history": pa.schema({"key": _TEXT} | progress),
        }

    def table(self, name: str, rows: pa.Table, problem: ProblemRecord, reference: str) -> pa.Table:
        """Return the table `name` for some batch rows. `reference` is "exact" or "pooled"."""
        if name == "runs":
            columns = self._run_columns(rows, problem, reference)
        else:
            lists = rows["front" if name == "fronts" else name].combine_chunks()
            columns = _unpack_structs(lists.flatten(), problem)
            if name == "history":
                columns["seconds"] = rows["checkpoint_seconds"].combine_chunks().flatten()
            lengths = pc.list_value_length(lists).to_numpy()
            columns["key"] = rows["key"].take(np.repeat(np.arange(len(rows)), lengths))
        schema, size = self.schemas[name], len(columns["key"])
        # A resource that only other problems have is left empty.
        arrays = [columns.get(field.name, pa.nulls(size, field.type)) for field in schema]
        return pa.Table.from_arrays(arrays, schema=schema)

    def for_users(self, name: str, table: pa.Table) -> pa.Table:
        """Return one of these tables with the names of its columns that users see."""
        return table.rename_columns(self.name_for_users(name, table.column_names))

    def name_for_users(self, name: str, columns: list[str]) -> list[str]:
        return [self._renamed.get(each, each) for each in columns] if name == "runs" else columns

    def _run_columns(
        self, rows: pa.Table, problem: ProblemRecord, reference: str
    ) -> dict[str, pa.Array]:
        ids = rows["configuration_id"].combine_chunks().dictionary_encode()
        positions = [self._record.positions[each] for each in ids.dictionary.to_pylist()]
        configurations = [self._record.configurations[each] for each in positions]
        names = {
            "solver": [each.solver for each in configurations],
            "label": [each.label for each in configurations],
            "configuration": [each.name for each in configurations],
        }
        sizes = rows["front_size"].to_numpy()
        last = pa.array(np.cumsum(sizes) - 1, mask=sizes == 0)
        points, described = rows["front"].combine_chunks().flatten(), self._describe(problem.name)
        best = _unpack_structs(points.take(last), problem)
        chosen = choose_answers(rows, totals_of(points), described)
        answers = _unpack_structs(points.take(pa.array(chosen, mask=chosen < 0)), problem)
        shared = {"problem": problem.name, "measure": problem.measure, "reference": reference}
        owners = pa.array(positions, _COUNT).take(ids.indices)
        return {
            **dict(zip(rows.column_names, rows.columns, strict=True)),
            **{name: pa.repeat(value, len(rows)) for name, value in shared.items()},
            **{name: pa.array(texts, _TEXT).take(ids.indices) for name, texts in names.items()},
            **{name: column.take(owners) for name, column in self._varied.items()},
            **{f"best_{name}": best[name] for name in ("reliability", "unreliability")},
            "best_cost": best["cost" if "cost" in problem.resources else problem.resources[0]],
            "single_objective": answers[
                ("reliability", *problem.resources)[described.single_column]
            ],
        }


def _unpack_structs(structs: pa.StructArray, problem: ProblemRecord) -> dict[str, pa.Array]:
    """Return the fields of the structs as columns, with a column for each resource."""
    columns = dict(zip(structs.type.names, structs.flatten(), strict=True))
    if "resources" in columns:
        del columns["loss"]
        columns.update(zip(problem.resources, columns.pop("resources").flatten(), strict=True))
    return columns


def _tabulate_settings(record: StudyRecord) -> dict[str, pa.Array]:
    """Return a column for each limit and setting, with a row for each configuration."""
    limits = [record.problem(each.problem).limits for each in record.configurations]
    settings = [each.settings for each in record.configurations]
    columns = {LIMIT_PREFIX + name: [each.get(name) for each in limits] for name in _union(limits)}
    return {name: _setting_array(values) for name, values in columns.items()} | {
        name: _setting_array([each.get(name) for each in settings]) for name in _union(settings)
    }


def _setting_array(values: Sequence[Setting]) -> pa.Array:
    """Return a setting's column. It holds text if users' solvers give it values of mixed types."""
    kinds = {type(value) for value in values if value is not None}
    if kinds in ({bool}, {int}, {str}):
        return pa.array(values)
    convert, arrow_type = (float, pa.float64()) if kinds <= {int, float} else (str, pa.string())
    return pa.array([None if value is None else convert(value) for value in values], arrow_type)


def _union(groups: Iterable[Iterable[str]]) -> list[str]:
    """Return the distinct names in all groups, in order of first appearance."""
    return list(dict.fromkeys(name for group in groups for name in group))
