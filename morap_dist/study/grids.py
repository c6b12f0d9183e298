"""Sweep the lists among a table's values as a grid, and refuse a study that is too large."""

import math
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

from morap_dist.util.errors import InputError

MAX_RUNS = 5_000_000
MAX_CONFIGURATIONS = 100_000
MAX_PROBLEMS = 5_000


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


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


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
