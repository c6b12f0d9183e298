"""Find out what long tasks are doing, and stop those that the pool gives up.

Nothing is asked of a node until a task has been out for a while, so short tasks pay nothing.
"""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import ray
from ray.exceptions import RayError
from ray.experimental import internal_kv
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from morap_dist.cluster.activity import NodeWatcher
from morap_dist.cluster.messages import Activities, Activity

_QUIET_SECONDS = 2.0
_ROUND_SECONDS = 0.5
_MOST_NODES_PER_SECOND = 100
# Tasks start roughly in order, so after this many that still wait, the rest do too.
_MOST_WAITING = 50
# A watcher is ended after this long without a long task, as it would keep an idle node alive.
_IDLE_SECONDS = 30.0


@dataclass
class _Watched:
    session: str
    # The key under which the task records its node, or None on an embedded instance.
    marker: bytes | None
    submitted: float = field(default_factory=time.monotonic)
    node: str | None = None
    to_stop: bool = False


@dataclass
class _Watcher:
    """A `NodeWatcher` as an actor, with the question that it has not answered yet."""

    actor: Any
    needed_at: float = 0.0
    question: Any = None
    answer: list[Activity] = field(default_factory=list)


class Watch:
    """A thread that surveys the nodes with long tasks, and passes their `Activities` to `send`."""

    def __init__(self, send: Callable[[Any], None]) -> None:
        self._send, self._closed = send, threading.Event()
        self._tasks: dict[int, _Watched] = {}
        self._watchers: dict[str, _Watcher] = {}
        self._actor_class = ray.remote(num_cpus=0)(NodeWatcher)
        threading.Thread(target=self._run, daemon=True).start()

    def add(self, ticket: int, session: str, marker: bytes | None) -> None:
        self._tasks[ticket] = _Watched(session, marker)

    def remove(self, ticket: int) -> None:
        del self._tasks[ticket]

    def stop(self, ticket: int) -> None:
        """Have the task's worker killed, unless the task ends first."""
        if task := self._tasks.get(ticket):
            task.to_stop = True

    def close(self) -> None:
        self._closed.set()

    def _run(self) -> None:
        sent: list[Activity] = []
        while not self._closed.wait(_ROUND_SECONDS + len(self._watchers) / _MOST_NODES_PER_SECOND):
            # The head may be away for a moment. If it stays away, the driver ends.
            with suppress(Exception):
                found = self._survey()
                if found or sent:
                    self._send(Activities(sent := found))
        # An actor ends with the last handle to it.
        self._watchers.clear()

    def _survey(self) -> list[Activity]:
        now, tasks = time.monotonic(), self._tasks.copy()
        old = [each for each in tasks.values() if now - each.submitted > _QUIET_SECONDS]
        to_stop = {ticket for ticket, each in tasks.items() if each.to_stop}
        if old and old[0].marker is None:
            return NodeWatcher().survey(old[0].session, to_stop)
        for node in _locate(old):
            if node not in self._watchers:
                place = NodeAffinitySchedulingStrategy(node, soft=False)
                actor = self._actor_class.options(scheduling_strategy=place).remote()
                self._watchers[node] = _Watcher(actor)
            watcher = self._watchers[node]
            watcher.needed_at = now
            watcher.question = watcher.question or watcher.actor.survey.remote(
                old[0].session, to_stop
            )
        self._collect_answers()
        self._watchers = {
            node: each
            for node, each in self._watchers.items()
            if now - each.needed_at < _IDLE_SECONDS
        }
        answers = (each.answer for each in self._watchers.values() if each.needed_at == now)
        return [activity for answer in answers for activity in answer]

    def _collect_answers(self) -> None:
        """Take the answers that come in time. A slow node keeps its last one."""
        asked = {each.question: node for node, each in self._watchers.items() if each.question}
        if not asked:
            return
        for question in ray.wait(list(asked), num_returns=len(asked), timeout=_ROUND_SECONDS)[0]:
            watcher = self._watchers[asked[question]]
            try:
                watcher.question, watcher.answer = None, ray.get(question)
            except RayError:
                del self._watchers[asked[question]]


def _locate(tasks: list[_Watched]) -> set[str]:
    """Return the nodes that these tasks have started on."""
    waiting = 0
    for task in tasks:
        if task.node is None and waiting < _MOST_WAITING:
            node = internal_kv._internal_kv_get(task.marker)
            task.node, waiting = node and node.decode(), waiting + (node is None)
    return {task.node for task in tasks if task.node}
