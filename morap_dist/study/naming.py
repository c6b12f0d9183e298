"""Name configurations by their label and whatever tells them from others with that label."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from morap_dist.util.distinct_texts import format_distinctly


def find_varied_settings(
    members: Iterable[tuple[str, str, Mapping[str, Any]]],
) -> dict[str, dict[str, dict[str, str]]]:
    """Return, for each label, the settings that differ among its configurations on one problem.

    Each member is the label, the problem and the settings of a configuration. Each setting comes
    with a distinct text for each of its values, under the value's `repr`.

    >>> find_varied_settings(
    ...     [("ga", "p", {"size": 1, "islands": 2}), ("ga", "p", {"size": 1.0, "islands": 2})]
    ... )
    {'ga': {'size': {'1': '1', '1.0': '1.0'}}}
    """
    groups: dict[tuple[str, str], list[Mapping[str, Any]]] = defaultdict(list)
    values: dict[tuple[str, str], list[Any]] = defaultdict(list)
    for label, problem, settings in members:
        groups[label, problem].append(settings)
        for name, value in settings.items():
            values[label, name].append(value)
    varied: dict[str, dict[str, dict[str, str]]] = {label: {} for label, _ in groups}
    for (label, _), group in groups.items():
        for name in dict.fromkeys(name for settings in group for name in settings):
            if name not in varied[label] and len({repr(each.get(name)) for each in group}) > 1:
                varied[label][name] = format_distinctly(values[label, name], _format_value)
    return varied


def name_variant(
    label: str, given: Mapping[str, Any], varied: Mapping[str, Mapping[str, str]]
) -> str:
    """Return the label, followed by those of the given settings that vary within it."""
    shown = (
        f"{name}={texts[repr(given[name])]}" for name, texts in varied.items() if name in given
    )
    return " ".join([label, *shown])


def format_assignments(values: Mapping[str, Any]) -> list[str]:
    """Return each value as the text name=value."""
    return [f"{name}={_format_value(value)}" for name, value in values.items()]


def claim_name(name: str, taken: set[str]) -> str:
    """Return the name, with a number if it is in `taken`, and add the result to `taken`."""
    chosen, number = name, 1
    while chosen in taken:
        chosen = f"{name} ({(number := number + 1)})"
    taken.add(chosen)
    return chosen


def _format_value(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
