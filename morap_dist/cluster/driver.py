"""Turn a pool's messages into Ray tasks, on a Ray session that is already connected."""

import math
import queue
import threading
import time
import uuid
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, NamedTuple

import ray
import ray.cloudpickle
from ray import exceptions
from ray.autoscaler.sdk import request_resources
from ray.experimental import internal_kv
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from morap_dist.cluster import on_node
from morap_dist.cluster.activity import take_last_call
from morap_dist.cluster.kernels import KernelExchange
from morap_dist.cluster.messages import (
    TASKS_PER_CORE,
    ClusterSize,
    Demand,
    Kernels,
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
# How long a node that is shutting down may outlive its workers.
_SHUTDOWN_SECONDS = 2.0
_ANSWER_SECONDS = 60.0
_NODE_LOST = "a node was lost"
_NODE_ERRORS = (exceptions.NodeDiedError, exceptions.LocalRayletDiedError)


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
        # The cores that the work could use, and those that the autoscaler was last asked for.
        self._demand = self._requested = 0
        self._request_lock, self._is_released = threading.Lock(), False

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
            self.release()

    def release(self) -> None:
        """Take back what would outlive this driver on a cluster. Any thread may call it."""
        self._is_released = True
        self._request_cores()
        if self._setup.exchange:
            KernelExchange(self._setup.exchange).clear()

    def _request_cores(self) -> None:
        """Show the autoscaler the demand, as it sees only the tasks that were submitted.

        A cluster has one such request, so none is made while those tasks tell the whole story.
        """
        with self._request_lock, suppress(Exception):
            in_sight = TASKS_PER_CORE * max(self._cores.cores if self._cores else 0, 1)
            is_needed = self._requested or self._demand > in_sight
            wanted = self._demand if is_needed and not self._is_released else 0
            if wanted != self._requested:
                request_resources(num_cpus=wanted)
                self._requested = wanted

    def _handle_messages(self, healthy: Callable[[], bool]) -> None:
        next_check = 0.0
        while True:
            if time.monotonic() >= next_check:
                if not healthy():
                    return
                self._report_cores()
                self._request_cores()
                next_check = time.monotonic() + _CHECK_SECONDS
            with suppress(queue.Empty):
                if (message := self._inbox.get(timeout=_CHECK_SECONDS)) is None:
                    break
                self._handle(message)
        for _, _, result in self._running.values():
            ray.cancel(result, force=True)

    def _handle(self, message: Share | Task | Stop | Kernels | Demand | _Ended) -> None:
        if isinstance(message, Task):
            self._submit(message, self._shared[message.shared_key])
        elif isinstance(message, _Ended):
            self._reply(message)
            self._move_waiting_task()
        elif isinstance(message, Stop):
            self._watch.stop(message.ticket)
        elif isinstance(message, Kernels):
            for file in message.files:
                KernelExchange(str(self._setup.exchange)).offer(file)
        elif isinstance(message, Demand):
            self._demand = message.cores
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
        except exceptions.RayError as error:
            if was_moving:
                self._submit(task, shared)
            else:
                threading.Thread(target=self._reply_lost, args=(task, error), daemon=True).start()
            return
        if kind == "unfit":
            self._exclude_node(*value)
            self._submit(task, shared)
        elif kind == "raised":
            self._send(Reply(task.ticket, None, value))
        else:
            self._send(Reply(task.ticket, value))

    def _reply_lost(self, task: Task, error: Exception) -> None:
        cause, interrupted = _judge_loss(error, self._marker(task), f"{task.session}-{task.ticket}")
        self._send(Reply(task.ticket, None, cause, True, interrupted))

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
        nodes, faults = self._working_nodes(), []
        answers = [_probe(each["NodeID"], on_node.installed_software) for each in nodes]
        for node, answer in zip(nodes, answers, strict=True):
            with suppress(exceptions.RayError):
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


def _judge_loss(error: Exception, marker: bytes | None, name: str) -> tuple[str, bool]:
    """Return what died, and whether the task was only interrupted. This may take a minute.

    Ray's error does not always tell. A node that shuts down ends its workers first, and Ray reports
    that as their crash. So a task on a cluster records its node under `marker`. If that node still
    takes work a moment after the crash, the task is to blame. Its record there, under `name`, tells
    whether it was in a user's model.
    """
    if marker is None:
        call = take_last_call(name)
    else:
        try:
            node = internal_kv._internal_kv_get(marker)
            internal_kv._internal_kv_del(marker)
            if not isinstance(error, _NODE_ERRORS):
                if node is None:
                    return f"Ray could not start a task ({type(error).__name__})", True
                time.sleep(_SHUTDOWN_SECONDS)
                # Ray refuses this task for a node that is dead or being drained.
                probe = _probe(node.decode(), take_last_call, name)
                call = ray.get(probe, timeout=_ANSWER_SECONDS)
        except Exception:
            return _NODE_LOST, True
    if isinstance(error, _NODE_ERRORS):
        return _NODE_LOST, True
    if isinstance(error, exceptions.OutOfMemoryError):
        return "a worker ran out of memory" + f" in {call}" * bool(call), False
    if isinstance(error, exceptions.WorkerCrashedError):
        return "a worker died" + f" in {call}" * bool(call), False
    return f"a worker gave up ({type(error).__name__})", False


def _probe(node: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Start a function on one node, without asking for a CPU, and return Ray's reference to it."""
    place = NodeAffinitySchedulingStrategy(node, soft=False)
    return ray.remote(num_cpus=0, max_retries=0, scheduling_strategy=place)(function).remote(
        *arguments
    )
