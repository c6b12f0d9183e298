"""The [columns] section, in which users say what their headers mean."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from morap_dist.problem.catalogue.columns import COLUMNS, FAILURES, TIMED
from morap_dist.problem.catalogue.headers import plain_name
from morap_dist.problem.schema import ProblemFile
from morap_dist.util.errors import InputError, short_repr, suggest_name

# Stands in advice for what only the user can know. Pasted unchanged, it is refused.
UNKNOWN = "?"
# The keys that list several headers.
_LISTS = ("ignore", "factors")
_EXAMPLES = {"unit": '"1000 h", "years", "FIT" or "%"', "per": '"row"', "over": '"1000 h"'}


class Choice(NamedTuple):
    """What the user says of one column."""

    header: str
    unit: str | None = None
    # The header of a column that gives each row's unit.
    unit_column: str | None = None
    # In a parts list, what a figure is for: one "part", one part's failure "mode", or the "row".
    per: str | None = None
    # The time for which a reliability is stated, if that is not the mission.
    over: str | None = None


class Choices(NamedTuple):
    """A checked [columns] section."""

    columns: dict[str, Choice]
    ignore: tuple[str, ...]
    # The headers of the columns that multiply each row's failure rate.
    factors: tuple[str, ...]


def parse_choices(section: Mapping[str, Any], place: str) -> Choices:
    """Check a [columns] section. Errors start with `place`."""
    columns = {}
    for key, value in section.items():
        if key in ProblemFile.model_fields and not (
            key in COLUMNS and isinstance(value, str | Mapping)
        ):
            raise InputError(
                f"{place}: '{key}' stands under [columns], where it has no meaning. Move it above "
                "the first [section]."
            )
        if key not in _LISTS:
            if not (name := plain_name(key)) or name in columns:
                raise InputError(f"{place}: columns: give {short_repr(key)} a name of its own.")
            columns[name] = _parse_choice(name, value, f"{place}: columns.{key}")
    ignore, factors = (_parse_list(section.get(k, []), f"{place}: columns.{k}") for k in _LISTS)
    return Choices(columns, ignore, factors)


def merge_columns(section: Any, overrides: Any, place: str) -> Any:
    """Return a [columns] section with `overrides` laid over it. Lists are joined."""
    if not isinstance(overrides, Mapping):
        raise InputError(f'{place}: columns = {short_repr(overrides)}: write {{"mtbf": "Life"}}.')
    if not isinstance(section, Mapping):
        return section
    merged = dict(section)
    for key, value in overrides.items():
        if key in _LISTS:
            where = f"{place}: columns.{key}"
            value = [*_parse_list(merged.get(key, []), where), *_parse_list(value, where)]
            value = list(dict.fromkeys(value))
        elif isinstance(value, Mapping) and key in merged:
            earlier = merged[key] if isinstance(merged[key], Mapping) else {"header": merged[key]}
            if value.get("header") in (None, earlier.get("header")):
                value = {**earlier, **value}
        merged[key] = value
    return merged


def _parse_choice(name: str, value: Any, place: str) -> Choice:
    given = {"header": name, **value} if isinstance(value, Mapping) else {"header": value}
    for key, text in given.items():
        if key not in Choice._fields:
            hint = suggest_name(str(key), Choice._fields)
            raise InputError(f"{place}: unknown key {short_repr(key)}. {hint}")
        if not isinstance(text, str) or text.strip() in ("", UNKNOWN):
            example = _EXAMPLES.get(key, '"MTBF (h)"')
            raise InputError(
                f"{place}: {key} = {short_repr(text)}: fill it in, in quotes, as in {example}."
            )
    choice = Choice(**given)
    if choice.per not in (None, "part", "mode", "row"):
        raise InputError(f'{place}: per = {short_repr(choice.per)}: write "part", "mode" or "row".')
    if choice.unit and choice.unit_column:
        raise InputError(f"{place} has both unit and unit_column. Keep one.")
    converted = name in TIMED or (name in COLUMNS and COLUMNS[name].dimension == "chance")
    for key, fits in (
        ("unit", converted),
        ("unit_column", name in TIMED),
        ("over", name in FAILURES[:2]),
    ):
        if key in given and not fits:
            raise InputError(f"{place}: {name} takes no {key}, as it is not converted. Remove it.")
    return choice


def _parse_list(value: Any, place: str) -> tuple[str, ...]:
    headers = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(each, str) for each in headers):
        raise InputError(f'{place} = {short_repr(value)}: list headers, as in ["Page", "Rev"].')
    return tuple(headers)
