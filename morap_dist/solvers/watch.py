"""Follow an exact search from outside while it runs, and ask it to stop with what it has."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import NamedTuple

SECONDS_BETWEEN_REPORTS = 0.25


class Standing(NamedTuple):
    """How far the search for one optimum has come. Both are -ln R, or totals of one resource."""

    # The objective of the best design so far, or None without one.
    best: float | None
    # No feasible design has a lower objective.
    bound: float


@dataclass
class Watcher:
    """What a search and the code that follows it tell each other."""

    # Called a few times a second during the search for one optimum.
    show: Callable[[Standing], None]
    # Set by the search once it holds a feasible design.
    can_stop: bool = False
    # Set by the follower. The search then ends as it does at its deadline.
    stop_asked: bool = False


_current: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watch_searches(watcher: Watcher) -> Iterator[None]:
    """Have the exact searches that this thread runs inside the block report to the watcher."""
    token = _current.set(watcher)
    try:
        yield
    finally:
        _current.reset(token)


def current_watcher() -> Watcher | None:
    return _current.get()
