"""Turn a pool's messages into Ray tasks, on a Ray session that is already connected."""

import math
import queue
import time
import uuid
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, NamedTuple

import ray
import ray.cloudpickle
from ray.exceptions import RayError
from ray.experimental import internal_kv
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from morap_dist.cluster import on_node
from morap_dist.cluster.losses import judge_loss
from morap_dist.cluster.messages import (
    ClusterSize,
    Note,
    Refusal,
    Reply,
    Share,
    Software,
    Stop,
    Task,
    WorkerSetup,
)
from morap_dist.cluster.watch import Watch

_CHECK_SECONDS = 1.0
_MOST_NAMED = 5
_FIX = "Install the same morap-dist, NumPy and Numba on every node."


class _Ended(NamedTuple):
    """The notice, put into the inbox by a callback, that a Ray task has ended."""

    ticket: int
    future: Future[tuple[str, Any]]


class Driver:
    """Submit the tasks that arrive in `inbox` to Ray, and `send` back what becomes of them.

    Ray's own retries are off. The pool's user retries, and can then tell which run kills a worker.

    A caller that is itself a Ray task or actor may hold the very CPUs that our tasks wait for. As
    it only waits for them, that many of them run on its node without asking for a CPU.
    """

    def __init__(
        self, setup: WorkerSetup, inbox: "queue.SimpleQueue[Any]", send: Callable[[Any], None]
    ) -> None:
        self._setup, self._inbox, self._send = setup, inbox, send
        ray.cloudpickle.register_pickle_by_value(on_node)
        self._function = ray.remote(num_cpus=1, max_retries=0)(on_node.morap_task)
        self._shared: dict[str, ray.ObjectRef] = {}
        self._running: dict[int, tuple[Task, ray.ObjectRef, ray.ObjectRef]] = {}
        self._unfit: set[str] = set()
        self._cores: ClusterSize | None = None
        self._name = f"morap-{uuid.uuid4().hex}"
        context = ray.get_runtime_context()
        is_worker = getattr(context.worker, "mode", None) == ray.WORKER_MODE
        held = context.get_assigned_resources() if is_worker else {}
        self._held_cpus = math.ceil(held.get("CPU", 0))
        # The tickets that run on those CPUs, and those that were cancelled to move there.
        self._on_held: set[int] = set()
        self._moving: set[int] = set()

    def serve(self, healthy: Callable[[], bool] = lambda: True) -> None:
        """Handle messages until the inbox holds None, or `healthy` returns False."""
        if self._setup.software and (faults := self._check_nodes()):
            sentences = faults[:_MOST_NAMED]
            if len(faults) > _MOST_NAMED:
                sentences.append(f"So do {len(faults) - _MOST_NAMED} more.")
            self._send(Refusal(" ".join([*sentences, _FIX, "Nothing was run."])))
            return
        self._watch = Watch(self._send)
        try:
            self._handle_messages(healthy)
        finally:
            self._watch.close()

    def _handle_messages(self, healthy: Callable[[], bool]) -> None:
        next_check = 0.0
        while True:
            if time.monotonic() >= next_check:
                if not healthy():
                    return
                self._report_cores()
                next_check = time.monotonic() + _CHECK_SECONDS
            with suppress(queue.Empty):
                if (message := self._inbox.get(timeout=_CHECK_SECONDS)) is None:
                    break
                self._handle(message)
        for _, _, result in self._running.values():
            ray.cancel(result, force=True)

    def _handle(self, message: Share | Task | Stop | _Ended) -> None:
        if isinstance(message, Task):
            self._submit(message, self._shared[message.shared_key])
        elif isinstance(message, _Ended):
            self._reply(message)
            self._move_waiting_task()
        elif isinstance(message, Stop):
            self._watch.stop(message.ticket)
        elif message.payload is None:
            del self._shared[message.key]
        else:
            self._shared[message.key] = ray.put(message.payload)

    def _submit(self, task: Task, shared: ray.ObjectRef) -> None:
        options: dict[str, Any] = {"scheduling_strategy": "SPREAD"} if task.spread else {}
        if self._unfit:
            options["label_selector"] = {"ray.io/node-id": f"!in({','.join(sorted(self._unfit))})"}
        if len(self._on_held) < self._held_cpus:
            self._on_held.add(task.ticket)
            here = NodeAffinitySchedulingStrategy(on_node.node_id(), soft=False)
            options = {"num_cpus": 0, "scheduling_strategy": here}
        function = self._function.options(**options) if options else self._function
        arguments = (tuple(self._setup), task.shared_key, shared, task.payload)
        result = function.remote(self._marker(task), *arguments)
        self._running[task.ticket] = (task, shared, result)
        self._watch.add(task.ticket, task.session, self._marker(task))
        result.future().add_done_callback(lambda done: self._inbox.put(_Ended(task.ticket, done)))

    def _move_waiting_task(self) -> None:
        """If one of the caller's CPUs is idle, cancel a task that has not started, to run there."""
        if len(self._on_held) + len(self._moving) >= self._held_cpus:
            return
        for ticket, (task, _, result) in self._running.items():
            is_placed = ticket in self._on_held or ticket in self._moving
            if not (is_placed or internal_kv._internal_kv_exists(self._marker(task))):
                self._moving.add(ticket)
                ray.cancel(result)
                return

    def _marker(self, task: Task) -> bytes | None:
        """Return the key under which a task records its node, unless there is only this one."""
        return f"{self._name}-{task.ticket}".encode() if self._setup.software else None

    def _reply(self, ended: _Ended) -> None:
        """Reply with the result of a task, or resubmit it if its node has other software."""
        task, shared, _ = self._running.pop(ended.ticket)
        self._watch.remove(ended.ticket)
        self._on_held.discard(ended.ticket)
        was_moving = ended.ticket in self._moving
        self._moving.discard(ended.ticket)
        try:
            kind, value = ended.future.result()
        except RayError as error:
            if was_moving:
                self._submit(task, shared)
                return
            judge_loss(
                error,
                self._marker(task),
                lambda loss: self._send(
                    Reply(task.ticket, None, loss.cause, True, loss.interrupted)
                ),
            )
            return
        if kind == "unfit":
            self._exclude_node(*value)
            self._submit(task, shared)
        elif kind == "raised":
            self._send(Reply(task.ticket, None, value))
        else:
            self._send(Reply(task.ticket, value))

    def _exclude_node(self, node_id: str, software: Software) -> None:
        """Give a node no more tasks, and tell the user once how its software differs."""
        if node_id not in self._unfit:
            self._unfit.add(node_id)
            [node] = [each for each in ray.nodes() if each["NodeID"] == node_id]
            self._send(Note(f"{self._describe_difference(node, software)} It gets no runs. {_FIX}"))

    def _working_nodes(self) -> list[dict[str, Any]]:
        alive = [each for each in ray.nodes() if each["Alive"] and each["Resources"].get("CPU")]
        return [each for each in alive if each["NodeID"] not in self._unfit]

    def _report_cores(self) -> None:
        """Count the usable cores and nodes, and tell the pool if they have changed."""
        nodes = self._working_nodes()
        cores = ClusterSize(sum(int(each["Resources"]["CPU"]) for each in nodes), len(nodes))
        if cores != self._cores:
            self._cores = cores
            self._send(cores)

    def _check_nodes(self) -> list[str]:
        """Return a sentence for each node whose software differs from this machine's.

        Nodes that join later are checked by each task that reaches them.
        """
        probe = ray.remote(num_cpus=0, max_retries=0)(on_node.installed_software)
        nodes, faults = self._working_nodes(), []
        places = [NodeAffinitySchedulingStrategy(each["NodeID"], soft=False) for each in nodes]
        answers = [probe.options(scheduling_strategy=place).remote() for place in places]
        for node, answer in zip(nodes, answers, strict=True):
            with suppress(RayError):
                if (software := ray.get(answer)) != self._setup.software:
                    faults.append(self._describe_difference(node, software))
        return faults

    def _describe_difference(self, node: dict[str, Any], software: Software) -> str:
        differences = [
            f"{name} {software[name]} where this machine has {wanted}"
            for name, wanted in (self._setup.software or {}).items()
            if software[name] != wanted
        ]
        address, host = node["NodeManagerAddress"], node["NodeManagerHostname"]
        name = f"Node {node['NodeName']} (host {host}, address {address}, id {node['NodeID']})"
        return f"{name} has {', and '.join(differences)}."
