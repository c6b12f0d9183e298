"""The [columns] section, in which users say what their headers mean, and advice on writing it."""

import json
import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from morap_dist.problem.catalogue.cells import label
from morap_dist.problem.catalogue.headers import CHANCES, STANDARD, TIMED, plain_name
from morap_dist.problem.schema import ProblemFile
from morap_dist.util.errors import InputError, short_repr, suggest_name

# Stands in advice for what only the user can know. Pasted unchanged, it is refused.
UNKNOWN = "?"
# The keys that list several headers.
LISTS = ("ignore", "factors")
# The role of a column that is a factor, as `morap check` shows it.
MULTIPLIES = "multiplies the failure rate"
# Lines of advice, in the form of the section itself.
Lines = Mapping[str, str | list[str] | Mapping[str, str]]


class Choice(NamedTuple):
    """What the user says of one column."""

    header: str
    unit: str | None = None
    # The header of a column that gives each row's unit.
    unit_column: str | None = None
    # In a parts list: "part" if the figure is multiplied by the quantity, "row" if it includes it.
    per: str | None = None


@dataclass(frozen=True)
class Choices:
    """A checked [columns] section."""

    columns: dict[str, Choice]
    ignore: tuple[str, ...]
    # The headers of the columns that multiply each row's failure rate.
    factors: tuple[str, ...]
    # What messages call the problem file.
    place: str

    @property
    def meanings(self) -> dict[str, str]:
        """The name that the user gives each header, by the header's plain name."""
        return {plain_name(each.header): name for name, each in self.columns.items()}

    def locate(self, header: str, texts: list[str]) -> list[int]:
        """Return the positions of a header as it is written, or else without case and brackets."""
        for key in (label, plain_name):
            if found := [at for at, text in enumerate(texts) if key(text) == key(header)]:
                return found
        return []

    def require(self, key: str, header: str, texts: list[str]) -> list[int]:
        """Return the positions of the header that `key` names, which the table must have."""
        found = self.locate(header, texts)
        start = f"{self.place}: columns.{key} = {short_repr(header)}: the table has"
        if not found:
            hint = suggest_name(header, filter(None, texts))
            if key in ProblemFile.model_fields:
                hint += f" To set the key {key}, move it above the first [section]."
            raise InputError(f"{start} no such column. {hint}")
        if found[1:] and key != "ignore":
            both = " and ".join(short_repr(texts[at]) for at in found[:2])
            raise InputError(f"{start} both {both}. Write one in full, or rename one.")
        return found

    def advise(self, lines: Lines, keys: str = "", sections: str = "") -> str:
        """Return the end of a sentence that gives lines to paste, and the same as options.

        `keys` are lines for the top of the problem file, and `sections` for its end.
        """
        own = "".join(f"\n{toml_key(name)} = {_toml(value)}" for name, value in lines.items())
        if self.columns or self.ignore or self.factors:
            start = f"put this under [columns], in place of any line with the same key:{own}"
            start += f"\n# and this at the top of the file: {keys}" if keys else ""
        else:
            start = f"add this to the problem file:\n{keys}[columns]{own}"
        if keys or sections:
            return f"{start}\n{sections}".rstrip()
        return f"{start}\n# or: {' '.join(_options(lines))}"

    def advise_ignoring(self, *headers: str) -> str:
        return self.advise({"ignore": [*self.ignore, *headers]})


def parse_choices(section: Mapping[str, Any], place: str) -> Choices:
    """Check a [columns] section. Errors start with `place`."""
    columns = {}
    for key, value in section.items():
        if key in ProblemFile.model_fields and not (
            key in STANDARD and isinstance(value, str | Mapping)
        ):
            raise InputError(
                f"{place}: '{key}' stands under [columns], where it has no meaning. Move it above "
                "the first [section]."
            )
        if key not in LISTS:
            if not (name := plain_name(key)) or name in columns:
                raise InputError(f"{place}: columns: give {short_repr(key)} a name of its own.")
            columns[name] = _parse_choice(name, value, f"{place}: columns.{key}")
    ignore, factors = (
        _parse_list(section.get(key, []), f"{place}: columns.{key}") for key in LISTS
    )
    return Choices(columns, ignore, factors, place)


def merge_columns(section: Any, overrides: Any, place: str) -> Any:
    """Return a [columns] section with `overrides` laid over it. Lists are joined."""
    if not isinstance(overrides, Mapping):
        raise InputError(f'{place}: columns = {short_repr(overrides)}: write {{"mtbf": "Life"}}.')
    if not isinstance(section, Mapping):
        return section
    merged = dict(section)
    for key, value in overrides.items():
        if key in LISTS:
            where = f"{place}: columns.{key}"
            value = [*_parse_list(merged.get(key, []), where), *_parse_list(value, where)]
        elif isinstance(value, Mapping) and "header" not in value and key in merged:
            earlier = merged[key]
            value = {**(earlier if isinstance(earlier, Mapping) else {"header": earlier}), **value}
        merged[key] = value
    return merged


def _parse_choice(name: str, value: Any, place: str) -> Choice:
    given = {"header": name, **value} if isinstance(value, Mapping) else {"header": value}
    for key, text in given.items():
        if key not in Choice._fields:
            hint = suggest_name(str(key), Choice._fields)
            raise InputError(f"{place}: unknown key {short_repr(key)}. {hint}")
        if not isinstance(text, str) or text.strip() in ("", UNKNOWN):
            example = '"1000 h", "years", "FIT" or "%"' if key == "unit" else '"MTBF (h)"'
            example = '"row"' if key == "per" else example
            raise InputError(
                f"{place}: {key} = {short_repr(text)}: fill it in, in quotes, as in {example}."
            )
    choice = Choice(**given)
    if choice.per not in (None, "part", "row"):
        raise InputError(f'{place}: per = {short_repr(choice.per)}: write "part" or "row".')
    if choice.unit and choice.unit_column:
        raise InputError(f"{place} has both unit and unit_column. Keep one.")
    if (choice.unit and name not in (*TIMED, *CHANCES)) or (
        choice.unit_column and name not in TIMED
    ):
        raise InputError(
            f"{place}: {name} takes no unit here. Only rates, times and chances are converted, "
            "and only the first two from a column. Remove it."
        )
    return choice


def _parse_list(value: Any, place: str) -> tuple[str, ...]:
    headers = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(each, str) for each in headers):
        raise InputError(f'{place} = {short_repr(value)}: list headers, as in ["Page", "Rev"].')
    return tuple(headers)


def toml_key(name: str) -> str:
    """Return a column's name as a key in a problem file, which needs quotes unless it is ASCII."""
    return name if name.isascii() else _toml(name)


def _toml(value: str | list[str] | Mapping[str, str]) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_toml(text)}" for key, text in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


def _options(lines: Lines) -> list[str]:
    pairs = []
    for name, value in lines.items():
        if isinstance(value, Mapping):
            pairs += [(name if k == "header" else f"{name}.{k}", v) for k, v in value.items()]
        else:
            pairs += [(name, each) for each in ([value] if isinstance(value, str) else value)]
    return [f"--column {key}={shlex.quote(text)}" for key, text in pairs]
