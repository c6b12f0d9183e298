"""Units that stand outside a header: in a column of their own, a title or a footnote."""

import re
from dataclasses import replace

from morap_dist.problem.catalogue.cells import SKIPPED, is_blank, label
from morap_dist.problem.catalogue.choices import UNKNOWN
from morap_dist.problem.catalogue.column import Column
from morap_dist.problem.catalogue.headers import CHANCES, TIMED, UNIT_WORD, parse_header, plain_name
from morap_dist.problem.catalogue.scales import time_units
from morap_dist.problem.catalogue.table import Table
from morap_dist.problem.catalogue.units import is_time_unit, parse_unit
from morap_dist.util.errors import InputError, short_repr

_PIECES = re.compile(r"ea|each|pcs?|pieces?|sets?|nos?|st(?:k|ück)?|units?", re.IGNORECASE)
_ABOUT_FAILURES = re.compile(
    r"fail|fault|\brates?\b|mtbf|mttf|λ|lambda|ausfall|\bfpmh\b", re.IGNORECASE
)
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_MOST_UNITS = 12


def attach_unit_columns(table: Table) -> Table:
    """Give each rate or time the column that holds its units, if there is one."""
    found, texts = table.account.columns, [each.header for each in table.account.columns]
    links = {
        name: table.choices.require(f"{name}.unit_column", choice.unit_column, texts)[0]
        for name, choice in table.choices.columns.items()
        if choice.unit_column
    }
    claimed = {each.header for each in table.columns.values() if each.chosen}
    for at, column in enumerate(found):
        free = at not in links.values() and column.header not in {*claimed, *table.account.roles}
        if free and column.is_text and (name := _measured_column(table, at)):
            links.setdefault(name, at)
    columns = dict(table.columns)
    for name, at in links.items():
        units = ["" if is_blank(cell) else label(cell) for cell in found[at].cells]
        if name in TIMED:
            columns[name] = replace(columns[name], units=units)
        else:
            _check_unconverted(table, name, found[at], units)
        table.account.roles[texts[at]] = f"the unit of {name}"
    used = {texts[at] for at in links.values()}
    return replace(table, columns={n: c for n, c in columns.items() if c.header not in used})


def _measured_column(table: Table, at: int) -> str | None:
    """Return the name of the column whose units the text column at this position may give."""
    found = table.account.columns
    column, header = found[at], parse_header(found[at].header)
    cells = {label(cell) for cell in set(column.cells) if not is_blank(cell)}
    headed = bool(UNIT_WORD.search(header.name))
    if (
        (header.meaning and not headed)
        or len(cells) > _MOST_UNITS
        or all(map(_PIECES.fullmatch, cells))
    ):
        return None
    names = {c.header: name for name, c in table.columns.items() if c.mostly_numbers}
    left = names.get(found[at - 1].header, "") if at else ""
    stem = plain_name(UNIT_WORD.sub("", header.name))
    named = header.hint or parse_header(stem).meaning or stem
    if headed and named in names.values():
        return named
    timed = [name for name in TIMED if name in table.columns]
    # One letter is as likely a grade or a class as a unit.
    if any(is_time_unit(cell) and (cell[1:] or headed or cell == "h") for cell in cells):
        others = [name for name in timed if name != "mission_time"]
        if left in (*timed, *CHANCES) or (headed and others):
            return left if left in (*timed, *CHANCES) else others[0]
        if others and all(map(is_time_unit, cells)):
            _note_unread(table, column, others[0])
    elif headed and left:
        return left
    elif table.gives(left) and left in TIMED[1:] and len(cells) < max(2, len(column.cells)):
        _note_unread(table, column, left)
    return None


def _note_unread(table: Table, column: Column, name: str) -> None:
    measured = table.columns[name]
    if measured.unit is None and not parse_unit(measured.header, name).is_stated:
        advice = table.choices.advise(
            {name: {"header": measured.header, "unit_column": column.header}}
        )
        table.note(
            f"{short_repr(measured.header)} names no unit, and {short_repr(column.header)} is not "
            f"read. If that gives the unit, {advice}"
        )


def _check_unconverted(table: Table, name: str, source: Column, units: list[str]) -> None:
    """Refuse units that would have to be converted, in a column that never is."""
    distinct, column = list(dict.fromkeys(filter(None, units))), table.columns[name]
    if name in CHANCES and column.unit is None and distinct:
        guess = "%" if distinct == ["%"] else UNKNOWN
        raise InputError(
            f"{table.origin.file}: {short_repr(source.header)} gives {name} the unit "
            f"{short_repr(distinct[0])}. To use one for the whole column, "
            + table.choices.advise({name: {"header": column.header, "unit": guess}})
        )
    if len({each.casefold() for each in distinct}) > 1:
        cause = (
            f"is in {short_repr(distinct[1])}, but an earlier row is in {short_repr(distinct[0])}. "
            f"Use one unit in a column. If {short_repr(source.header)} holds no units, "
            + table.choices.advise_ignoring(source.header)
        )
        raise table.error(units.index(distinct[1]), name, cause)


def check_demand_unit(table: Table) -> None:
    """Refuse a demand and a capacity in different units, since neither is converted."""
    if not (table.gives("demand") and table.gives("capacity")):
        return
    columns = table.columns["demand"], table.columns["capacity"]
    units = {each.cell_unit or "".join(_BRACKETED.findall(each.header)) for each in columns}
    if len({unit.replace(" ", "") for unit in units} - {""}) > 1:
        raise InputError(
            f"{table.origin.file}: {short_repr(columns[0].header)} and "
            f"{short_repr(columns[1].header)} are in different units. Write both in one."
        )


def check_captions(table: Table, mission_time: float | None) -> None:
    """Name the titles and footers that give a unit or a mission time, since neither is read."""
    bare = [
        name
        for name in filter(table.gives, TIMED[1:3])
        if table.columns[name].unit is None
        and all(unit.scale == 1 for unit in time_units(table, name).values())
    ]
    for number, text, reason in table.account.left_out[:200]:
        if reason == SKIPPED or "total" in reason:
            continue
        place, unit = table.origin.at(number), parse_unit(text)
        about_failures = _ABOUT_FAILURES.search(text) or re.search(r"\bFITs?\b", text)
        for name in bare if about_failures and unit.is_stated else ():
            stated = any(each.is_stated for each in time_units(table, name).values())
            scaled = unit.scale != 1 and "mission" not in text.lower()
            advice = table.choices.advise(
                {name: {"header": table.columns[name].header, "unit": UNKNOWN}}
            )
            message = (
                f"says {short_repr(text)}, which is not read as the unit of "
                f"{short_repr(table.columns[name].header)}. With that unit for the ?, such as "
                f"'FIT', 'per hour' or '1000 h', {advice}"
            )
            if scaled and not stated:
                raise InputError(f"{place} {message}")
            if scaled or not (stated or unit.clock == "hour"):
                table.note(f"{table.origin.row(number)} {message}")
        figures = [float(each) for each in re.findall(r"\d+(?:\.\d+)?", text.replace(",", ""))]
        if "mission" in text.lower() and figures and mission_time not in (None, *figures):
            table.note(
                f"{table.origin.row(number)} says {short_repr(text)}, which is not read. "
                f"The mission_time is {mission_time:g}."
            )
