"""Settle each column's unit, from [columns], its header, its cells or a column of units."""

import re
from collections.abc import Sequence

from morap_dist.problem.catalogue.cells import is_blank
from morap_dist.problem.catalogue.choices import UNKNOWN
from morap_dist.problem.catalogue.headers import NEAR_ONE, split_words
from morap_dist.problem.catalogue.remarks import find_remarks
from morap_dist.problem.catalogue.table import Table
from morap_dist.problem.catalogue.units import Unit, describe_unit, parse_unit
from morap_dist.util.errors import InputError, short_repr
from morap_dist.util.formatting import join_names

# Where a header's unit starts, if it has one.
_UNIT_START = re.compile(r"[(\[（,/×*]|[\s_](?:in|per|pro|par|por|en)[\s_]|\d", re.IGNORECASE)
_BRACKETS = re.compile(r"[(\[（].*")
_RATE_WORDS = {"fit", "fits", "fpmh", "mtbf", "mttf", "failures", "rate", "λ", "lambda", "ppm"}


def time_units(table: Table, name: str) -> dict[str, Unit]:
    """Return the units of a rate or a time, by their text in its unit column, or else under "".

    Raises
    ------
    InputError
        If a word or number that could scale the column is not understood.
    """
    column = table.column(name)
    if column.unit is not None:
        unit = _stated_unit(table, name, column.unit)
        # The cells' own percent signs have already divided them.
        percent = unit.percent and column.cell_unit != "%"
        return {"": unit._replace(scale=unit.scale * 100) if percent else unit}
    unit = _header_unit(table, name)
    if unit.unknown or not _fits(unit, name):
        raise _unknown_unit(table, name, column.header, unit)
    if column.cell_unit:
        unit = _join(table, name, unit, column.cell_unit)
    if column.units is None:
        return {"": unit}
    filled = [row for row, cell in enumerate(column.cells) if not is_blank(cell)]
    texts = {column.units[row]: row for row in reversed(filled)}
    if "" in texts and len(texts) > 1 and not unit.is_stated:
        raise table.error(texts[""], name, "has no unit, though other rows have. Fill it in.")
    return {text: _join(table, name, unit, text) for text in reversed(texts)}


def chance_power(table: Table, name: str) -> int:
    """Return the scale of a column of chances: a value means value / 10^power.

    A duration such as "(10^4 h)" names the mission, and scales nothing.
    """
    column, failing = table.column(name), name not in NEAR_ONE
    stated, header = column.unit is not None, short_repr(column.header)
    unit = _header_unit(table, name) if column.unit is None else parse_unit(column.unit)
    # Numbers beside a unit of time are the length of the mission.
    unknown = tuple(word for word in unit.unknown if not (unit.clock and word[0].isdigit()))
    scaled = unit.scale != 1 and (unit.inverse or not unit.clock)
    power = 2 if unit.percent else len(f"{unit.scale:.0f}") - 1 if scaled and failing else 0
    if stated and (unit.unknown or unit.clock or (scaled and not failing)):
        raise _unknown_stated(table, name, '"fraction", "%" or, for a small chance, "ppm"')
    words = {*split_words(column.header.lower())} - {"" if unit.per else "failures"}
    is_rate = not stated and not failing and not words.isdisjoint(_RATE_WORDS) and not unit.percent
    if is_rate and unit.unknown:
        # As in "Reliability (from FIT)", whose figures show that the other words matter.
        figures = column.rough_numbers(table.usual_mark)
        is_rate = bool(((figures < 0.5) | (figures > 1)).any())
    if is_rate and words & _RATE_WORDS == {"ppm"} and not unit.clock:
        other = "unavailability" if name == "availability" else "failure_probability"
        advice = table.choices.advise({other: {"header": column.header, "unit": "ppm"}})
        raise InputError(
            f"{table.origin.file}: the unit of {header} is not known. If it is the chance of "
            f"failing, {advice}"
        )
    if is_rate or (failing and unit.scale != 1 and unit.clock and unit.per and not unit.percent):
        lives = not words.isdisjoint(("mtbf", "mttf"))
        guess = describe_unit(unit, not lives) if unit.is_stated else UNKNOWN
        line = {"mtbf" if lives else "failure_rate": {"header": column.header, "unit": guess}}
        raise InputError(
            f"{table.origin.file}: the unit of {header} is not known. Give the chance for the "
            f"whole mission. If it is a rate or a mean life, {table.choices.advise(line)}"
        )
    if unknown and failing:
        raise _unknown_unit(table, name, column.header, unit._replace(unknown=unknown))
    if unknown:
        table.note(f"{_quote(unknown)} in {header} is not understood, and changes nothing.")
    if unit.clock not in ("", "cycle") and (unit.per or table.has_mission_time):
        table.note(f"{header} is read as the chance for the whole mission, and is not converted.")
    if not column.derived:
        table.account.units[column.header] = {0: "fraction", 2: "%"}.get(power, f"1e-{power}")
    return power


def _header_unit(table: Table, name: str) -> Unit:
    """Parse a header. In one that the user has chosen, the words before the unit are its name."""
    column = table.columns[name]
    unit = parse_unit(column.header, name)
    if not unit.unknown:
        return unit
    figures = column.rough_numbers(table.usual_mark)
    if name not in NEAR_ONE and (found := find_remarks(column.header, name, figures)):
        advice = table.choices.advise({name: {"header": column.header, "unit": UNKNOWN}})
        table.note(
            f"{_quote(found[1])} in {short_repr(column.header)} is taken for a remark. If it "
            f"changes the unit, fill in the ?, and {advice}"
        )
        return found[0]
    if not column.chosen:
        return unit
    title = parse_unit(_UNIT_START.split(column.header)[0], name).unknown
    if title and name not in NEAR_ONE:
        advice = table.choices.advise({name: {"header": column.header, "unit": UNKNOWN}})
        table.note(
            f"{_quote(title)} in {short_repr(column.header)} is taken for its name, and not for a "
            f"unit or scale. If it is one, fill in the ?, and {advice}"
        )
    return unit._replace(unknown=tuple(word for word in unit.unknown if word not in title))


def _fits(unit: Unit, name: str) -> bool:
    return not unit.percent and (name.endswith("_rate") or not unit.inverse)


def _stated_unit(table: Table, name: str, text: str) -> Unit:
    unit, is_rate = parse_unit(text, name, any_number=True), name.endswith("_rate")
    if unit.unknown or not (is_rate or _fits(unit, name)):
        rates = '"FIT", "per year", "per 1e6 h" or "% per 1000 h"'
        raise _unknown_stated(table, name, rates if is_rate else '"h", "1000 h" or "years"')
    return unit


def _join(table: Table, name: str, header: Unit, text: str) -> Unit:
    """Join a header's unit with one in the cells or beside them. Each may fill the other's gaps."""
    unit = parse_unit(text, name)
    clash = len({unit.clock, header.clock} - {""}) > 1 or len({unit.scale, header.scale} - {1}) > 1
    if unit.unknown or clash or not _fits(unit, name):
        rows = table.columns[name].units or []
        if len({*rows} - {""}) > 1:
            # One unit for the whole column would be wrong for the other rows.
            raise _unknown_row_unit(table, name, rows.index(text), text)
        raise _unknown_unit(table, name, f"{table.columns[name].header} {text}", unit)
    return Unit(max(unit.scale, header.scale), unit.clock or header.clock)


def guess_unit(header: str, name: str) -> str:
    """Return the unit to propose for a header: the one in it, if no unknown word stands by it."""
    unit, is_rate = parse_unit(header, name), name.endswith("_rate")
    start = _BRACKETS.search(header) or _UNIT_START.search(header)
    doubtful = parse_unit(header[start.start() :], name).unknown if start else ()
    # With no brackets, only a named rate such as FIT is sure to be the whole unit.
    bare = not start and unit.unknown and not unit.inverse
    doubtful = doubtful or tuple(word for word in unit.unknown if word[0].isdigit())
    if doubtful or bare or not unit.is_stated or not (is_rate or _fits(unit, name)):
        return UNKNOWN
    return ("% " if unit.percent else "") + describe_unit(unit, is_rate)


def _unknown_unit(table: Table, name: str, text: str, unit: Unit) -> InputError:
    header = table.columns[name].header
    guess = guess_unit(text, name) if text == header or unit.percent else UNKNOWN
    cause = f", because of {_quote(unit.unknown)}" if unit.unknown else ""
    example = "1000 h" if name in ("mission_time", "mtbf", "mttr", "weibull_scale") else "ppm"
    example = "per 1e6 h" if name.endswith("_rate") else example
    ask = (
        f"If it is '{guess}'" if guess != UNKNOWN else f"With a unit such as '{example}' for the ?"
    )
    advice = table.choices.advise({name: {"header": header, "unit": guess}})
    return InputError(
        f"{table.origin.file}: the unit of {short_repr(text)} is not known{cause}. {ask}, {advice}"
    )


def _unknown_row_unit(table: Table, name: str, row: int, text: str) -> InputError:
    examples = "'FIT' or 'per year'" if name.endswith("_rate") else "'1000 h' or 'years'"
    header = table.columns[name].header
    advice = table.choices.advise({name: {"header": header, "unit": UNKNOWN}})
    return InputError(
        f"{table.at(row)}: the unit {short_repr(text)} is not known for {short_repr(header)}. "
        f"Write one such as {examples} there. Or, if all rows have one unit, fill in the ?, and "
        f"{advice}"
    )


def _unknown_stated(table: Table, name: str, examples: str) -> InputError:
    return InputError(
        f"{table.choices.place}: columns.{name}: the unit {short_repr(table.columns[name].unit)} "
        f"is not known. Write one such as {examples}."
    )


def _quote(words: Sequence[str]) -> str:
    return join_names([short_repr(word) for word in words])
