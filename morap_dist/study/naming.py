"""Name configurations by their label and whatever tells them from others with that label."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any


def find_varied_settings(
    members: Iterable[tuple[str, str, Mapping[str, Any]]],
) -> dict[str, tuple[str, ...]]:
    """Return, for each label, the settings that differ among its configurations on one problem.

    Each member is the label, the problem and the settings of a configuration.

    >>> find_varied_settings(
    ...     [("ga", "p", {"size": 50, "islands": 2}), ("ga", "p", {"size": 9, "islands": 2})]
    ... )
    {'ga': ('size',)}
    """
    groups: dict[tuple[str, str], list[Mapping[str, Any]]] = defaultdict(list)
    for label, problem, settings in members:
        groups[label, problem].append(settings)
    varied: dict[str, dict[str, None]] = {label: {} for label, _ in groups}
    for (label, _), group in groups.items():
        for name in dict.fromkeys(name for settings in group for name in settings):
            if len({repr(settings.get(name)) for settings in group}) > 1:
                varied[label][name] = None
    return {label: tuple(names) for label, names in varied.items()}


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
