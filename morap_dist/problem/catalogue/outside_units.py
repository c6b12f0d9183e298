"""Units that stand outside a header: in a column of their own, a title or a footnote."""

import re
from dataclasses import replace

from morap_dist.problem.catalogue.cells import SKIPPED, is_blank, label
from morap_dist.problem.catalogue.choices import UNKNOWN
from morap_dist.problem.catalogue.column import Column
from morap_dist.problem.catalogue.headers import CHANCES, TIMED, UNIT_WORD, parse_header, plain_name
from morap_dist.problem.catalogue.remarks import may_be_scaled
from morap_dist.problem.catalogue.scales import time_units
from morap_dist.problem.catalogue.table import Table
from morap_dist.problem.catalogue.units import Unit, is_time_unit, parse_unit
from morap_dist.util.errors import InputError, short_repr

_PIECES = re.compile(r"ea|each|pcs?|pieces?|sets?|nos?|st(?:k|ück)?|units?", re.IGNORECASE)
_ABOUT_FAILURES = re.compile(
    r"fail|fault|\brates?\b|mtbf|mttf|λ|lambda|ausfall|\bfpmh\b", re.IGNORECASE
)
_COST = re.compile(r"cost|price|weight|mass|kosten|preis|[$€£¥]|\b(?:usd|eur|kg)\b", re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_SCHEDULE = re.compile(r"deliver|lead|warrant|inspect|maint|service|interval|frequency|billing")
_MEASURE = re.compile(
    r"gram|ton|pound|ounce|lit(?:er|re)|met(?:er|re)|watt|euro|dollar|cent|thousand|million|[$€£¥]"
    r"|^k?[A-Z]{3}$"
)
# How a caption starts that gives a unit without saying of what.
_UNIT_CAPTION = re.compile(
    r"\W*(?:(?:all )?(?:times?|figures|values|data|units?)\b|(?:in|per|[x×]) )", re.IGNORECASE
)
# A number that is a scale, and not the length of a test or a life.
_SCALING_NUMBER = re.compile(r"(?:\b(?:in|per|pro|par|of|x)|[×/(*:]) ?\d", re.IGNORECASE)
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
    has_unit = left in TIMED and parse_unit(found[at - 1].header, left).is_stated
    if units and not headed and (left in CHANCES or _is_schedule(header.name, units, has_unit)):
        return None
    if units:
        others = [name for name in timed if name != "mission_time"]
        if left in (*timed, *CHANCES) or (headed and others):
            return left if left in (*timed, *CHANCES) else others[0]
        if others and all(map(is_time_unit, cells)):
            _note_unread(table, column, others[0])
    elif headed and left in TIMED and not has_unit:
        return left
    elif headed and left:
        # "Unit" may also head the names of plants or departments.
        if left not in TIMED and any(len(cell) <= 3 or _MEASURE.search(cell) for cell in cells):
            return left
        advice = table.choices.advise({left: {"header": found[at - 1].header, "unit": UNKNOWN}})
        table.note(
            f"{short_repr(column.header)} is not read as the unit of {left}."
            + (f" If it gives one, fill in the ?, and {advice}" if left in TIMED else "")
        )
    elif table.gives(left) and left in TIMED[1:] and len(cells) < max(2, len(column.cells)):
        _note_unread(table, column, left)
    return None


def _is_schedule(name: str, units: list[str], has_unit: bool) -> bool:
    """Return whether a column's words for times are about something else, such as inspections."""
    is_scale = any(parse_unit(each).scale != 1 for each in units)
    return not is_scale and (has_unit or bool(_SCHEDULE.search(name)))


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
        about_resources = _COST.search(text) and not unit.clock
        about_failures = _ABOUT_FAILURES.search(text) or re.search(r"\bFITs?\b", text)
        about_failures = about_failures or (None if about_resources else _UNIT_CAPTION.match(text))
        # Brackets around a whole caption may hold a unit in any language.
        bracketed = _BRACKETED.fullmatch(text) and not about_resources
        for name in bare if bracketed or (about_failures and unit.is_stated) else ():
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
            figures = table.columns[name].rough_numbers(table.usual_mark)
            is_scale = _SCALING_NUMBER.search(text) or not re.search(r"\d{2}", text)
            if scaled and not stated and (is_scale or may_be_scaled(figures, name, Unit())):
                raise InputError(f"{place} {message}")
            if scaled or not (stated or unit.clock == "hour"):
                table.note(f"{table.origin.row(number)} {message}")
        times = [float(each) for each in re.findall(r"\d+(?:\.\d+)?", text.replace(",", ""))]
        if "mission" in text.lower() and times and mission_time not in (None, *times):
            table.note(
                f"{table.origin.row(number)} says {short_repr(text)}, which is not read. "
                f"The mission_time is {mission_time:g}."
            )
