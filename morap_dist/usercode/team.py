"""Processes that share the calls of one run. Forks are one kind, and Ray's tasks another."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, Protocol

from morap_dist.usercode.forks import Child, Parent, ProcessEnded, find_fork_hazard


class Team(Protocol):
    """Calls `work(shared, *arguments)` elsewhere. It is made from `work` and `shared`."""

    def start(self, member: int, *arguments: Any) -> Callable[[float], Any]:
        """Begin a call, and return what waits some seconds for its value, or else gives None."""

    def close(self) -> None:
        """End the calls that are still running."""


class ForkTeam:
    """The `Team` of forks of this process, each of which lasts from its first call to `close`."""

    def __init__(self, work: Callable[..., Any], shared: Any) -> None:
        self._work, self._members = partial(work, shared), dict[int, Child]()

    def start(self, member: int, *arguments: Any) -> Callable[[float], Any]:
        if member not in self._members:
            if find_fork_hazard():
                return lambda _: None
            self._members[member] = Child.fork(self._serve)
        with suppress(OSError):
            self._members[member].link.send(arguments)
        return partial(self._wait, member)

    def close(self) -> None:
        while self._members:
            self._members.popitem()[1].close()

    def _wait(self, member: int, seconds: float) -> Any:
        with suppress(ProcessEnded, TimeoutError):
            return self._members[member].receive(seconds)
        self._members.pop(member).close()
        return None

    def _serve(self, parent: Parent) -> None:
        while True:
            parent.send(self._work(*parent.link.recv()))
