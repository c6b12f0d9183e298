"""The stopwatch that benchmarks share."""

from collections.abc import Callable
from time import perf_counter
from typing import Any


def timed(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[float, Any]:
    """Call a function, and return the seconds that it took and its result."""
    start = perf_counter()
    result = function(*arguments, **keywords)
    return perf_counter() - start, result
