"""Decide whether a task that Ray lost killed its worker, or only shared the fate of its node.

Ray's error does not always tell. A node that shuts down ends its workers first, and Ray reports
that as their crash, without naming the node. So each task on a cluster records where it runs. If
that node still takes work a moment after the crash, the task is to blame.
"""

import threading
import time
from collections.abc import Callable
from typing import NamedTuple

import ray
from ray import exceptions
from ray.experimental import internal_kv
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from morap_dist.cluster import on_node

# How long a node that is shutting down may outlive its workers.
_SHUTDOWN_SECONDS = 2.0
_ANSWER_SECONDS = 60.0
_NODE_ERRORS = (exceptions.NodeDiedError, exceptions.LocalRayletDiedError)


class Loss(NamedTuple):
    """What died, and whether the task was only interrupted and is not to blame."""

    cause: str
    interrupted: bool


_NODE_LOST = Loss("a node was lost", interrupted=True)


def judge_loss(error: Exception, marker: bytes | None, on_verdict: Callable[[Loss], None]) -> None:
    """Call `on_verdict` with the cause of a loss, from a thread if finding it takes time.

    `marker` is the key under which the task recorded its node, or None on an embedded instance.
    """
    if marker is None:
        on_verdict(_NODE_LOST if isinstance(error, _NODE_ERRORS) else _blame_task(error))
    else:
        threading.Thread(
            target=lambda: on_verdict(_investigate(error, marker)), daemon=True
        ).start()


def _investigate(error: Exception, marker: bytes) -> Loss:
    try:
        node_id = internal_kv._internal_kv_get(marker)
        internal_kv._internal_kv_del(marker)
        if isinstance(error, _NODE_ERRORS):
            return _NODE_LOST
        if node_id is None:
            return Loss(f"Ray could not start a task ({type(error).__name__})", interrupted=True)
        time.sleep(_SHUTDOWN_SECONDS)
        # Ray refuses this task for a node that is dead or being drained.
        place = NodeAffinitySchedulingStrategy(node_id.decode(), soft=False)
        probe = ray.remote(num_cpus=0, max_retries=0, scheduling_strategy=place)(on_node.node_id)
        ray.get(probe.remote(), timeout=_ANSWER_SECONDS)
    except Exception:
        return _NODE_LOST
    return _blame_task(error)


def _blame_task(error: Exception) -> Loss:
    if isinstance(error, exceptions.OutOfMemoryError):
        return Loss("a worker ran out of memory", interrupted=False)
    if isinstance(error, exceptions.WorkerCrashedError):
        return Loss("a worker died", interrupted=False)
    return Loss(f"a worker gave up ({type(error).__name__})", interrupted=False)
