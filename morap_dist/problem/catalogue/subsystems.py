"""Group a table's rows into subsystems, each with its rules."""

import logging
import re
from typing import Any

import numpy as np
from pydantic import ValidationError

from morap_dist.problem.catalogue.cells import is_blank, label, name_key
from morap_dist.problem.catalogue.failure_data import chance_column
from morap_dist.problem.catalogue.table import Table
from morap_dist.problem.redundancy.registry import KIND_SPELLINGS
from morap_dist.problem.schema import ProblemFile, Rules
from morap_dist.problem.size_limits import MAX_SUBSYSTEMS, MAX_TYPES
from morap_dist.problem.subsystem import Subsystem
from morap_dist.util.arrays import Ints
from morap_dist.util.errors import InputError, explain_schema_error, short_repr

log = logging.getLogger(__name__)

_DITTO = ("", '"', "〃")
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A")


def group_rows(table: Table, file: ProblemFile, place: str) -> tuple[tuple[Subsystem, ...], Ints]:
    """Return the subsystems in the order of their first rows, and the rows in that order."""
    groups = rows_by_subsystem(table)
    rules = Rules.model_fields
    overrides = {key: _rule_column(table, key) for key in rules if table.gives(key)}
    defaults = {key: getattr(file, key) for key in rules}
    subsystems = []
    for name, rows in groups.items():
        own = _own_rules(table, name, rows, overrides)
        subsystem = Subsystem(name, _component_names(table, rows), **(defaults | own))
        _check_range(subsystem, table.at(rows[0]) if own else place)
        subsystems.append(subsystem)
    return tuple(subsystems), np.array([row for rows in groups.values() for row in rows])


def rows_by_subsystem(table: Table, parts: bool = False) -> dict[str, list[int]]:
    """Return each subsystem's rows. As `parts` they need no names, and may be any number."""
    cells = table.column("subsystem").cells
    labels = {cell: label(cell) for cell in dict.fromkeys(cells)}
    for cell, text in labels.items():
        if _SPREADSHEET_ERROR.fullmatch(text):
            raise table.error(cells.index(cell), "subsystem", "is no name. Fix its formula.")
    groups: dict[str, list[int]] = {}
    name, continued = "", []
    for row, cell in enumerate(cells):
        if labels[cell] not in _DITTO:
            name = labels[cell]
        elif name and (parts or _is_further_type(table, row, groups[name])):
            continued.append(row)
        else:
            raise InputError(
                f"{table.at(row)} has no subsystem. Fill it in: rows with the same subsystem are "
                "the component types to choose from."
            )
        groups.setdefault(name, []).append(row)
        if len(groups) > MAX_SUBSYSTEMS or (len(groups[name]) > MAX_TYPES and not parts):
            raise _too_many(table, row, name)
    if continued:
        kind = "parts" if parts else "component types"
        cause = f"has no subsystem. Such rows are read as further {kind} of the subsystem above."
        table.note(cause, continued[0])
    return _merge_spellings(table, groups)


def _is_further_type(table: Table, row: int, earlier: list[int]) -> bool:
    """Return whether a row names a component that the subsystem's earlier rows do not.

    That tells the blank that a merged cell leaves, when saved as text, from a forgotten name.
    """
    if "component" not in table.columns:
        return False
    names = table.columns["component"].cells
    return names[row] != "" and all(names[row] != names[each] for each in earlier)


def _merge_spellings(table: Table, groups: dict[str, list[int]]) -> dict[str, list[int]]:
    """Merge subsystems such as Pump and PUMP if their components differ. X and x stay apart."""
    joined: dict[str, list[int]] = {}
    spellings: dict[str, str] = {}
    for name, rows in groups.items():
        first = spellings.setdefault(
            name if name.isalpha() and not name[1:] else name_key(name), name
        )
        if first != name:
            pair = f"{table.at(rows[0])}: the subsystems {short_repr(name)} and {short_repr(first)}"
            if len(rows) + len(joined[first]) > MAX_TYPES:
                raise _too_many(table, rows[-1], name)
            if not all(_is_further_type(table, row, joined[first]) for row in rows):
                raise InputError(
                    f"{pair} differ only in letter case or spelling. Spell them alike if they "
                    "are one, or rename one of them."
                )
            log.warning(f"note: {pair} are read as one.")
        joined[first] = sorted(joined.get(first, []) + rows)
    return joined


def _too_many(table: Table, row: int, name: str) -> InputError:
    return InputError(
        f"{table.at(row)}: subsystem {short_repr(name)} is past the limit of {MAX_SUBSYSTEMS:,} "
        f"subsystems with {MAX_TYPES:,} component types each. Split the problem, or list fewer "
        "types."
    )


def _component_names(table: Table, rows: list[int]) -> tuple[str, ...]:
    """Return a distinct name for each row, using its number where it has none."""
    column = table.columns.get("component")
    names: dict[str, None] = {}
    for number, row in enumerate(rows, start=1):
        name = (label(column.cells[row]) if column else "") or str(number)
        while name in names:
            name = f"{name} ({number})"
        names[name] = None
    return tuple(names)


def _rule_column(table: Table, key: str) -> list[Any]:
    """Return a rule's value in each row, or None where the cell is blank."""
    if key == "redundancy":
        words = [None if is_blank(c) else name_key(label(c)) for c in table.column(key).cells]
        return [KIND_SPELLINGS.get(word or "", word) for word in words]
    if key in ("switch_reliability", "common_cause"):
        return [None if each is None else float(each) for each in chance_column(table, key)]
    numbers = table.numbers(key, blank=np.nan).tolist()
    if key == "demand":
        return [None if each != each else each for each in numbers]
    return [None if each != each else int(each) if each % 1 == 0 else each for each in numbers]


def _own_rules(
    table: Table, name: str, rows: list[int], overrides: dict[str, list[Any]]
) -> dict[str, Any]:
    """Return the rules that a subsystem's rows set, which must be valid and agree."""
    own: dict[str, Any] = {}
    for key, values in overrides.items():
        given = [row for row in rows if values[row] is not None]
        for row in given:
            if own.setdefault(key, values[row]) != values[row]:
                raise InputError(
                    f"{table.at(row)}: subsystem {short_repr(name)} has {key} = "
                    f"{short_repr(values[row])} here and {short_repr(own[key])} before. It holds "
                    "for the whole subsystem, so give one value."
                )
        try:
            if given:
                Rules.model_validate({key: own[key]})
        except ValidationError as error:
            raise explain_schema_error(error, table.at(given[0]), Rules.model_fields) from None
    return own


def _check_range(subsystem: Subsystem, place: str) -> None:
    if subsystem.max_units is not None and subsystem.max_units < subsystem.fewest_working:
        key = "k" if subsystem.k > subsystem.max_units else "min_units"
        raise InputError(
            f"{place}: subsystem {short_repr(subsystem.name)} has {key} = "
            f"{getattr(subsystem, key)}, above max_units = {subsystem.max_units}. Lower {key}, "
            "or raise max_units."
        )
