"""Let a task share its work with others, on cores that the pool leaves idle."""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any

from morap_dist.cluster import on_node
from morap_dist.cluster.messages import WorkerSetup


class Subtasks:
    """Calls `work(shared, *arguments)` as tasks of this task. It is a `usercode.team.Team`.

    A task gives its core back while it waits, so its subtasks run even on a full cluster. Ray is
    imported late, as the process that plans a study names this class.
    """

    def __init__(self, setup: WorkerSetup, work: Callable[..., Any], shared: Any) -> None:
        import ray

        content = pickle.dumps(shared, pickle.HIGHEST_PROTOCOL)
        self._first = None, tuple(setup), hashlib.sha256(content).hexdigest(), ray.put(content)
        self._work, self._running = work, dict[int, Any]()

    def start(self, member: int, *arguments: Any) -> Callable[[float], Any]:
        payload = pickle.dumps((self._work, arguments), pickle.HIGHEST_PROTOCOL)
        self._running[member] = _export().remote(*self._first, payload)
        return partial(self._wait, member)

    def close(self) -> None:
        import ray

        while self._running:
            ray.cancel(self._running.popitem()[1], force=True)

    def _wait(self, member: int, seconds: float) -> Any:
        import ray

        with suppress(ray.exceptions.RayError):
            kind, value = ray.get(self._running[member], timeout=seconds)
            del self._running[member]
            return pickle.loads(value) if kind == "done" else None
        ray.cancel(self._running.pop(member), force=True)
        return None


@cache
def _export() -> Any:
    import ray

    return ray.remote(num_cpus=1, max_retries=0)(on_node.morap_task)
