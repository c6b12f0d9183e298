"""Name configurations by their label and whatever tells them from others with that label."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any


def distinguishing_settings(
    members: Iterable[tuple[str, str, Mapping[str, Any]]],
) -> dict[str, tuple[str, ...]]:
    """For each label, the settings that vary on one problem. Takes (label, problem, settings)."""
    groups: dict[tuple[str, str], list[Mapping[str, Any]]] = defaultdict(list)
    for label, problem, settings in members:
        groups[label, problem].append(settings)
    varied: dict[str, dict[str, None]] = {label: {} for label, _ in groups}
    for (label, _), group in groups.items():
        for name in dict.fromkeys(name for settings in group for name in settings):
            if len({repr(settings.get(name)) for settings in group}) > 1:
                varied[label][name] = None
    return {label: tuple(names) for label, names in varied.items()}


def assignments(values: Mapping[str, Any]) -> list[str]:
    return [f"{name}={_text(value)}" for name, value in values.items()]


def unused_name(name: str, taken: set[str]) -> str:
    """The name, with a number if it is taken. It is taken afterwards."""
    chosen, number = name, 1
    while chosen in taken:
        chosen = f"{name} ({(number := number + 1)})"
    taken.add(chosen)
    return chosen


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
