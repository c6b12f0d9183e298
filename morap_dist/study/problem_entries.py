"""Read and check the `problems` list of a study."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from morap_dist.problem.catalogue.headers import plain_name
from morap_dist.problem.generate.instance import Instance, check_instance
from morap_dist.problem.loading import is_problem_object
from morap_dist.study.grids import (
    MAX_PROBLEMS,
    as_list,
    expand_grid,
    grid_size,
    refuse_empty_lists,
    refuse_too_many,
)
from morap_dist.study.ranges import read_range
from morap_dist.util.errors import InputError, short_repr, suggest_name
from morap_dist.util.near_one import NearOne

_PROBLEM_KEYS = ("use", "limits", "columns", "generate")
_FAMILY_KEYS = (*(key for key in Instance.model_fields if key != "instance"), "instances", "limits")
_FLOORS = ("reliability", "availability")


@dataclass(frozen=True, eq=False)
class ProblemEntry:
    """One problem that a study lists or generates. `place` says where, for error messages."""

    # A name or a path, the Instance to generate or, from Python, a Problem or a DataFrame.
    use: Any
    # A list among the limits is swept.
    limits: dict[str, Any]
    place: str
    # As a problem file's [columns] section, to which it adds.
    columns: dict[str, Any] = field(default_factory=dict)

    def identify(self, limits: dict[str, Any]) -> str:
        """Return a text that is equal for entries that load alike under these limits."""
        use = id(self.use) if is_problem_object(self.use) else self.use
        return repr((use, sorted(limits.items()), self.columns))


def read_problems(given: Any, place: str) -> tuple[ProblemEntry, ...]:
    """Return an entry for each item of a `problems` list, and for each instance of a family."""
    if not (items := as_list(given)):
        raise InputError(f'{place}: problems = []: name at least one, such as "paper-5".')
    entries: list[ProblemEntry] = []
    for number, item in enumerate(items, 1):
        where = f"{place}: problem {number}"
        if isinstance(item, dict) and "generate" in item:
            entries += _read_family(item, where, len(entries))
        else:
            entries.append(_read_problem(item, where))
    return tuple(entries)


def refuse_unknown_keys(
    table: dict[str, Any], known: tuple[str, ...], place: str, advice: str = ""
) -> None:
    """Refuse the first unknown key. `advice` is added if no known key is like it."""
    for key in table:
        if key not in known:
            hint = suggest_name(key, known)
            if key in ("seeds", "run_timeout"):
                hint = "Move it above the first table."
            elif not hint.startswith("Did"):
                hint += advice
            raise InputError(f"{place}: unknown key {short_repr(key)}. {hint}")


def _read_problem(given: Any, place: str) -> ProblemEntry:
    table = given if isinstance(given, dict) else {"use": given}
    if strays := [key for key in table if key in _FAMILY_KEYS and key not in _PROBLEM_KEYS]:
        raise InputError(
            f"{place}: '{strays[0]}' goes with a key such as generate = \"series\". A problem of "
            "your own has its keys in its problem file."
        )
    refuse_unknown_keys(table, _PROBLEM_KEYS, place)
    use, limits = table.get("use"), table.get("limits", {})
    use = use.strip() if isinstance(use, str) else use
    is_source = is_problem_object(use) or (isinstance(use, str | Path) and use != "")
    if not is_source or not isinstance(limits, dict):
        raise InputError(
            f"{place} is {short_repr(given)}. Give a name or path in quotes, or a table such as "
            '{ use = "fyffe", limits = { weight = [159, 160] } }.'
        )
    return ProblemEntry(use, _read_limits(limits, place), place, table.get("columns", {}))


def _read_family(table: dict[str, Any], place: str, earlier: int) -> Iterator[ProblemEntry]:
    """Yield the instances of a table with `generate`. `earlier` entries stand before them."""
    if "use" in table:
        raise InputError(f"{place}: 'use' names a problem and 'generate' makes some. Keep one.")
    if "seeds" in table:
        raise InputError(f"{place}: unknown key 'seeds'. Write instances = 10, or seed = [1, 2].")
    refuse_unknown_keys(table, _FAMILY_KEYS, place)
    keys = {key: _read_family_key(key, value, place) for key, value in table.items()}
    refuse_empty_lists(keys, place)
    limits, numbers = keys.pop("limits", {}), keys.pop("instances", 1)
    count = len(numbers) if isinstance(numbers, list) else numbers
    total = earlier + count * grid_size(keys) * grid_size(limits)
    refuse_too_many(total, MAX_PROBLEMS, "problems", place)
    keys["instance"] = numbers if isinstance(numbers, list) else list(range(1, count + 1))
    has_networks = "network" in as_list(keys["generate"])
    for chosen in expand_grid(keys):
        if has_networks and chosen["generate"] != "network":
            chosen.pop("degree", None)
        yield ProblemEntry(check_instance(chosen, place), limits, place)


def _read_family_key(key: str, value: Any, place: str) -> Any:
    if key == "limits":
        if not isinstance(value, dict):
            raise InputError(
                f"{place}: limits = {short_repr(value)}: give the number of limits as "
                "constraints = 2, or their values as a table such as limits = { weight = 900 }."
            )
        return _read_limits(value, place)
    kind = int if key == "instances" else Instance.model_fields[key].annotation
    if isinstance(value, dict) and kind in (int, float):
        swept = read_range(value, f"{place}: {key}")
        value = swept.whole_values() if kind is int else swept.real_values()
    if key == "instances" and not all(type(each) is int and each > 0 for each in as_list(value)):
        raise InputError(
            f"{place}: instances = {short_repr(value)}: give a count such as 10, or a list of "
            "their numbers, which start at 1."
        )
    return value


def _read_limits(given: dict[str, Any], place: str) -> dict[str, Any]:
    """Return the limits with each range as a list."""
    limits = {
        name: _list_limits(name, value, place) if isinstance(value, dict) else value
        for name, value in given.items()
    }
    refuse_empty_lists(limits, place, "limits.")
    for name, values in limits.items():
        for value in as_list(values):
            if type(value) not in (int, float, NearOne):
                raise InputError(f"{place}: limits.{name} = {short_repr(value)}: use a number.")
    return limits


def _list_limits(name: str, table: dict[str, Any], place: str) -> list[Any]:
    swept = read_range(table, f"{place}: limits.{name}")
    if name == "max_units":
        return swept.whole_values()
    is_floor = plain_name(name).removeprefix("min_") in _FLOORS
    return swept.floor_values() if is_floor else swept.real_values()
