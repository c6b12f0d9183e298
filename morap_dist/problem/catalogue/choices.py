"""The [columns] section, in which users say what their headers mean."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from morap_dist.problem.catalogue.columns import CHANCES, COLUMNS, TIMED
from morap_dist.problem.catalogue.headers import plain_name
from morap_dist.problem.schema import ProblemFile
from morap_dist.util.errors import InputError, explain_schema_error, short_repr

# Stands in advice for what only the user can know. Pasted unchanged, it is refused.
UNKNOWN = "?"
# The keys that list headers: to pass over, and to multiply each row's failure rate by.
_LISTS = ("ignore", "factors")


class Choice(BaseModel, extra="forbid"):
    """What the user says of one column."""

    header: str
    unit: str | None = None
    # The header of a column that gives each row's unit.
    unit_column: str | None = None
    # In a parts list, what a figure is for: one part, one part's failure mode, or the row.
    per: Literal["part", "mode", "row"] | None = None
    # The time for which a reliability is stated, if that is not the mission.
    over: str | None = None


def parse_choices(section: Mapping[str, Any], place: str) -> dict[str, Choice]:
    """Check a [columns] section, and return the columns that it names."""
    choices = {}
    for key in (each for each in section if each not in _LISTS):
        value, name, where = section[key], plain_name(key), f"{place}: columns.{key}"
        worded = isinstance(value, str | Mapping)
        if key in ProblemFile.model_fields and not (key in COLUMNS and worded):
            raise InputError(f"{where} has no meaning. Move it above the first [section].")
        if not name or name in choices:
            raise InputError(f"{place}: columns: give {short_repr(key)} a name of its own.")
        choices[name] = _parse_choice(name, value, where)
    return choices


def merge_columns(section: Any, overrides: Any, place: str) -> Any:
    """Return a [columns] section with `overrides` laid over it. Lists are joined."""
    if not isinstance(overrides, Mapping):
        raise InputError(f'{place}: columns = {short_repr(overrides)}: write {{"mtbf": "Life"}}.')
    if not isinstance(section, Mapping):
        return section
    merged = dict(section)
    for key, value in overrides.items():
        if key in _LISTS:
            headers = listed_headers(merged, key, place) + listed_headers(overrides, key, place)
            value = list(dict.fromkeys(headers))
        elif isinstance(value, Mapping) and key in merged:
            earlier = merged[key] if isinstance(merged[key], Mapping) else {"header": merged[key]}
            if value.get("header") in (None, earlier.get("header")):
                value = {**earlier, **value}
        merged[key] = value
    return merged


def _parse_choice(name: str, value: Any, place: str) -> Choice:
    given = {"header": name, **value} if isinstance(value, Mapping) else {"header": value}
    try:
        choice = Choice.model_validate(given)
    except ValidationError as error:
        raise explain_schema_error(error, place, Choice.model_fields) from None
    is_chance = name in COLUMNS and COLUMNS[name].dimension == "chance"
    takes = {"unit": name in TIMED or is_chance, "over": name in CHANCES}
    takes["unit_column"] = name in TIMED and not choice.unit
    for key, text in given.items():
        # A column may have no header.
        if text == UNKNOWN or not (key == "header" or str(text).strip()):
            raise InputError(f"{place}: {key} = {short_repr(text)}: fill it in.")
        if not takes.get(key, True):
            raise InputError(f"{place}: {name} takes no {key} here. Remove it.")
    return choice


def listed_headers(section: Mapping[str, Any], key: str, place: str) -> list[str]:
    """Return the headers that a [columns] section lists under `ignore` or `factors`."""
    value = section.get(key, [])
    headers = list(value) if isinstance(value, list | tuple) else [value]
    if not all(isinstance(each, str) for each in headers):
        raise InputError(f'{place}: columns.{key} = {short_repr(value)}: list headers: ["Page"].')
    return headers
