"""Sweep the lists in a study's tables as a grid, name its points, and limit its size."""

import math
from collections.abc import Collection, Iterator, Mapping
from itertools import product
from typing import Any

from morap_dist.util.errors import InputError, short_repr, suggest_name
from morap_dist.util.plain_values import as_list

MAX_RUNS = 5_000_000
MAX_CONFIGURATIONS = 100_000
MAX_PROBLEMS = 5_000
# The values that a study writes out. Parsing many more would take longer than a refusal should.
MAX_VALUES = 1_000_000
# The ways to fill a subsystem, over all subsystems of all problems. They decide the memory.
MAX_WAYS = 10_000_000


def expand_grid(values: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield every combination of the lists among the values. The last one varies fastest.

    >>> list(expand_grid({"population": [50, 200], "islands": 4}))
    [{'population': 50, 'islands': 4}, {'population': 200, 'islands': 4}]
    """
    for chosen in product(*map(as_list, values.values())):
        yield dict(zip(values, chosen, strict=True))


def grid_size(values: Mapping[str, Any]) -> int:
    """Return the number of combinations, without listing them."""
    return math.prod(len(as_list(each)) for each in values.values())


def claim_name(name: str, taken: set[str]) -> str:
    """Return the name, with a number if it is in `taken`, and add the result to `taken`."""
    chosen, number = name, 1
    while chosen in taken:
        chosen = f"{name} ({(number := number + 1)})"
    taken.add(chosen)
    return chosen


def format_value(value: Any) -> str:
    """Return a setting or a limit as a name shows it."""
    if isinstance(value, bool):
        return str(value).lower()
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def refuse_unknown_keys(
    table: Mapping[str, Any], known: Collection[str], place: str, advice: str = ""
) -> None:
    """Refuse the first unknown key. `advice` is added if no known key is like it."""
    for key in table:
        if key not in known:
            hint = suggest_name(key, known)
            if key in ("seeds", "problems", "run_timeout"):
                hint = "Move it above the first table."
            elif not hint.startswith("Did"):
                hint += advice
            raise InputError(f"{place}: unknown key {short_repr(key)}. {hint}")


def refuse_empty_lists(values: Mapping[str, Any], place: str, prefix: str = "") -> None:
    for name, value in values.items():
        if isinstance(value, list) and not value:
            raise InputError(f"{place}: {prefix}{name} = []: list at least one value.")


def refuse_too_many(count: int, limit: int, things: str, place: object) -> None:
    if count > limit:
        shown = f"{count:,}" if count < 10**18 else "more than 10^18"
        raise InputError(
            f"{place}: the study has {shown} {things}, past the limit of {limit:,}. "
            "Shorten its lists, or split it into several studies."
        )
