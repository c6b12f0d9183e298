"""Titles and footnotes that give a unit or a mission time, neither of which is read from there."""

import re

from morap_dist.problem.catalogue.cells import SKIPPED
from morap_dist.problem.catalogue.choices import UNKNOWN
from morap_dist.problem.catalogue.headers import TIMED
from morap_dist.problem.catalogue.remarks import may_be_scaled
from morap_dist.problem.catalogue.scales import time_units
from morap_dist.problem.catalogue.table import Table
from morap_dist.problem.catalogue.units import Unit, parse_unit
from morap_dist.util.errors import InputError, short_repr

_ABOUT_FAILURES = re.compile(
    r"(?i:fail|fault|\brates?\b|mtbf|mttf|λ|lambda|ausfall|\bfpmh\b)|\bFITs?\b"
)
_ABOUT_RESOURCES = re.compile(r"(?i)cost|price|weight|mass|kosten|preis|[$€£¥]|\b(?:usd|eur|kg)\b")
# How a caption starts that gives a unit without saying of what: "All times are in", "Unit:", "per".
_BARE_UNIT = re.compile(
    r"(?i)\W*(?:(?:all|times?|figures|values|data|units?|are|is|given)\b ?)*"
    r"(?:(?:in|per|[x×]) |[:=])"
)
# Brackets around a whole caption may hold a unit in any language.
_BRACKETED = re.compile(r"[(\[][^()\[\]]*[)\]]")
# A number that is a scale, and not the length of a test or a life.
_SCALING_NUMBER = re.compile(r"(?i)(?:\b(?:in|per|pro|par|of|x)|[×/(*:]) ?\d")
_MOST_CAPTIONS = 200


def check_captions(table: Table, mission_time: float | None) -> None:
    """Name the titles and footers that give a unit or a mission time, and refuse a scale."""
    unscaled = [
        name
        for name in filter(table.gives, TIMED[1:3])
        if table.columns[name].unit is None
        and all(unit.scale == 1 for unit in time_units(table, name).values())
    ]
    for number, text, reason in table.account.left_out[:_MOST_CAPTIONS]:
        if reason == SKIPPED or "total" in reason:
            continue
        for name in unscaled:
            _check_unit(table, name, number, text)
        times = [float(each) for each in re.findall(r"\d+(?:\.\d+)?", text.replace(",", ""))]
        if "mission" in text.lower() and times and mission_time not in (None, *times):
            table.note(
                f"{table.origin.row(number)} says {short_repr(text)}, which is not read. "
                f"The mission_time is {mission_time:g}."
            )


def _check_unit(table: Table, name: str, number: int, text: str) -> None:
    """Refuse or name a caption that may give the unit of the rate or mean life `name`."""
    unit, column = parse_unit(text), table.columns[name]
    general = unit.clock or not _ABOUT_RESOURCES.search(text)
    about_failures = _ABOUT_FAILURES.search(text) or (general and _BARE_UNIT.match(text))
    if not ((about_failures and unit.is_stated) or (general and _BRACKETED.fullmatch(text))):
        return
    stated = any(each.is_stated for each in time_units(table, name).values())
    scaled = unit.scale != 1 and "mission" not in text.lower()
    advice = table.choices.advise({name: {"header": column.header, "unit": UNKNOWN}})
    message = (
        f"says {short_repr(text)}, which is not read as the unit of {short_repr(column.header)}. "
        f"With that unit for the ?, such as 'FIT', 'per hour' or '1000 h', {advice}"
    )
    if scaled and not stated and (about_failures or not unit.unknown):
        figures = column.rough_numbers(table.usual_mark)
        is_scale = _SCALING_NUMBER.search(text) or not re.search(r"\d{2}", text)
        if is_scale or may_be_scaled(figures, name, Unit()):
            raise InputError(f"{table.origin.at(number)} {message}")
    if scaled or not (stated or unit.clock == "hour"):
        table.note(f"{table.origin.row(number)} {message}")
