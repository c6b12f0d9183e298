"""Units that stand outside a header: in a column of their own."""

import re
from dataclasses import replace

from morap_dist.problem.catalogue.cells import is_blank, label
from morap_dist.problem.catalogue.choices import UNKNOWN
from morap_dist.problem.catalogue.column import Column
from morap_dist.problem.catalogue.headers import CHANCES, TIMED, UNIT_WORD, parse_header, plain_name
from morap_dist.problem.catalogue.remarks import may_be_scaled
from morap_dist.problem.catalogue.table import Table
from morap_dist.problem.catalogue.units import is_time_unit, parse_unit
from morap_dist.util.errors import InputError, short_repr

_PIECES = re.compile(r"ea|each|pcs?|pieces?|sets?|nos?|st(?:k|ück)?|units?", re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
# Headers of words for times that are no unit, such as "annual" under "Inspection".
_SCHEDULE = re.compile(r"deliver|lead|warrant|inspect|maint|service|interval|frequency|billing")
_MEASURE = re.compile(
    r"gram|ton|pound|ounce|lit(?:er|re)|met(?:er|re)|watt|euro|dollar|cent|thousand|million|[$€£¥]"
    r"|^k?[A-Z]{3}$"
)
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
        if free and _may_hold_units(column) and (name := _measured_column(table, at)):
            links.setdefault(name, at)
    columns = dict(table.columns)
    for name, at in links.items():
        units = ["" if is_blank(cell) else label(cell) for cell in found[at].cells]
        if name in TIMED and columns[name].unit is not None:
            table.account.roles[texts[at]] = "replaced under [columns]"
            continue
        if name in TIMED:
            columns[name] = replace(columns[name], units=units)
        else:
            _check_unconverted(table, name, found[at], units)
        table.account.roles[texts[at]] = f"the unit of {name}"
    used = {texts[at] for at in links.values()}
    return replace(table, columns={n: c for n, c in columns.items() if c.header not in used})


def _may_hold_units(column: Column) -> bool:
    """Return whether a column holds words, or units that pass for numbers, such as "1000 h"."""
    headed = UNIT_WORD.search(parse_header(column.header).name)
    return column.is_text or bool(headed and is_time_unit(column.cell_unit))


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
    # Neither "Business unit" nor "Currency" gives the unit of a rate or a time.
    is_currency = header.name in ("currency", "währung")
    headed = headed and not (parse_unit(stem).unknown or (is_currency and left in TIMED))
    timed = [name for name in TIMED if name in table.columns]
    # One letter is as likely a grade or a class as a unit.
    units = [cell for cell in cells if is_time_unit(cell) and (cell[1:] or headed or cell == "h")]
    settled = left in TIMED and _has_whole_unit(table, left)
    is_scale = any(parse_unit(each).scale != 1 for each in units)
    if units and not (headed or is_scale) and (left in CHANCES or _SCHEDULE.search(header.name)):
        return None
    if units and (headed or is_scale or not settled):
        others = [name for name in timed if name != "mission_time"]
        if left in (*timed, *CHANCES) or (headed and others):
            return left if left in (*timed, *CHANCES) else others[0]
        if others and all(map(is_time_unit, cells)):
            _note_unread(table, column, others[0])
    elif (units or headed) and left:
        # "Unit" may also head the names of plants or departments.
        measures = any(len(cell) <= 3 or _MEASURE.search(cell) for cell in cells)
        if not settled and (left in TIMED or measures):
            return left
        _note_other_unit(table, column, left)
    elif table.gives(left) and left in TIMED[1:] and len(cells) < max(2, len(column.cells)):
        _note_unread(table, column, left)
    return None


def _note_other_unit(table: Table, column: Column, name: str) -> None:
    """Name a column that is not taken for the unit of the one before it."""
    line = {name: {"header": table.columns[name].header, "unit": UNKNOWN}}
    advice = f" If it gives one, fill in the ?, and {table.choices.advise(line)}"
    text = f"{short_repr(column.header)} is not read as the unit of {name}."
    table.note(text + advice if name in TIMED else text)


def _has_whole_unit(table: Table, name: str) -> bool:
    """Return whether a rate's or time's header gives its unit, and its figures need no scale."""
    column = table.columns[name]
    unit, figures = parse_unit(column.header, name), column.rough_numbers(table.usual_mark)
    return unit.is_stated and not may_be_scaled(figures, name, unit)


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
