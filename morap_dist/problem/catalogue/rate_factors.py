"""Multiply failure rates by factors: a handbook's π factors, or each failure mode's share."""

import re
from dataclasses import replace

import numpy as np

from morap_dist.problem.catalogue.choices import MULTIPLIES, UNKNOWN
from morap_dist.problem.catalogue.column import Column
from morap_dist.problem.catalogue.headers import FAILURES, parse_header
from morap_dist.problem.catalogue.lifetimes import mission_clock, rate_column
from morap_dist.problem.catalogue.parts_signs import find_failure_modes
from morap_dist.problem.catalogue.resemblance import MODE_SHARE
from morap_dist.problem.catalogue.subsystems import rows_by_subsystem
from morap_dist.problem.catalogue.table import Table
from morap_dist.problem.catalogue.units import parse_unit
from morap_dist.util.arrays import Floats
from morap_dist.util.errors import InputError, short_repr

# The shares of a part's modes are rounded, so their sum may miss the whole by this much.
_SHARE_ROUNDING = 0.02
_LENGTH = re.compile(r"length|l[äe]nge|longueur|longitud", re.IGNORECASE)


def apply_factors(table: Table, parts: bool) -> Table:
    """Return the table with its rates multiplied by the columns that [columns] lists as factors.

    In a list of `parts` that repeats a part's rate for each failure mode, the modes' shares are
    such a factor without being listed.
    """
    found, name = table.account.columns, next(filter(table.gives, FAILURES[2:]), None)
    texts = [each.header for each in found]
    columns = [found[table.choices.locate(each, texts)[0]] for each in table.choices.factors]
    factors = [_read_factor(table, column) for column in columns]
    if parts and name and (continued := _continued_modes(table, name)):
        column = table.columns[name]
        filled = column.take([continued.get(row, row) for row in range(len(column.cells))])
        table = replace(table, columns={**table.columns, name: filled})
        once = np.array([row not in continued for row in range(len(column.cells))], float)
        factors = factors or [once]
    if parts and name and not factors:
        factors = _mode_shares(table, name)
    if not factors:
        _note_length(table)
        return table
    if name is None or table.blanks(name).any():
        raise InputError(
            f"{table.choices.place}: columns.factors multiply failure rates, so every row needs a "
            "failure_rate, or every row an mtbf. Fill them in, or remove the factors."
        )
    rates, header = rate_column(table, name), table.columns[name].header
    for factor in factors:
        rates = rates * factor
    helpers = [n for n, column in table.columns.items() if column.header in table.account.roles]
    result = table.without([name, *helpers]).with_numbers(
        "failure_rate", header, rates, mission_clock(table)
    )
    result.columns["failure_rate"] = replace(
        result.columns["failure_rate"], per=table.columns[name].per
    )
    return result


def split_by_part(table: Table, groups: list[list[int]]) -> list[list[int]]:
    """Split each subsystem's failure modes by their part. A blank name continues the one above."""
    parts: dict[tuple[int, object], list[int]] = {}
    column = table.columns.get("component")
    for number, rows in enumerate(groups):
        name: object = ""
        for row in rows:
            name = (column.cells[row] if column else "") or name
            parts.setdefault((number, name), []).append(row)
    return list(parts.values())


def _continued_modes(table: Table, name: str) -> dict[int, int]:
    """Map each failure mode with no rate to its part's first row, if only that gives one."""
    blanks = table.blanks(name)
    if not blanks.any() or sum(map(table.gives, FAILURES)) > 1 or not find_failure_modes(table):
        return {}
    parts = split_by_part(table, [*rows_by_subsystem(table, True).values()])
    whole = (rows for rows in parts if not blanks[rows[0]] and blanks[rows[1:]].all())
    continued = {row: rows[0] for rows in whole for row in rows[1:]}
    if len(continued) < blanks.sum():
        return {}
    table.note(f"has no {name}, so that of its part's first mode is the part's.", min(continued))
    return continued


def _note_length(table: Table) -> None:
    """Name a column of lengths beside rates per distance, which may be those of cable or pipe."""
    lengths = [c for c in table.account.columns if _LENGTH.search(c.header) and c.mostly_numbers]
    if lengths and table.gives("failure_rate") and (per := mission_clock(table)) in ("km", "mile"):
        table.note(
            f"the rates are read as per {per} travelled. If they are per {per} of "
            f"{short_repr(lengths[0].header)}, and mission_time is in their unit of time, "
            + table.choices.advise({"factors": [lengths[0].header]})
        )


def _read_factor(table: Table, column: Column) -> Floats:
    name = short_repr(column.header)
    values = replace(table, columns={name: column}).amounts(name)
    return values / 100 if parse_unit(column.header).percent and column.cell_unit != "%" else values


def _mode_shares(table: Table, name: str) -> list[Floats]:
    """Return the modes' shares, if the rates are those of whole parts and a column divides them."""
    if find_failure_modes(table) is None:
        return []
    groups = [g for g in split_by_part(table, [*rows_by_subsystem(table, True).values()]) if g[1:]]
    rates = table.columns[name].rough_numbers(table.usual_mark)
    if not groups or any(len(set(rates[rows])) > 1 for rows in groups):
        return []
    header = short_repr(table.columns[name].header)
    for column in table.account.columns:
        if not column.mostly_numbers or column.blanks.any() or column.header in table.account.roles:
            continue
        shares = column.rough_numbers(table.usual_mark)
        sums = np.array([shares[rows].sum() for rows in groups])
        whole = 100 if sums.max() > 1 + _SHARE_ROUNDING else 1
        named = MODE_SHARE.search(parse_header(column.header).name) and (sums <= whole).all()
        if not parse_header(column.header).meaning and (
            named or np.allclose(sums, whole, _SHARE_ROUNDING)
        ):
            table.note(
                f"{header} is each part's rate, and is divided among its modes by "
                f"{short_repr(column.header)}."
            )
            table.account.roles[column.header] = MULTIPLIES
            return [shares / whole]
    table.note(
        f"{header} is the same for all the failure modes of a part, and is added for each. If it "
        "is the whole part's rate, put the header of the modes' shares for the ?, and "
        + table.choices.advise({"factors": [UNKNOWN]})
    )
    return []
