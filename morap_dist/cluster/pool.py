"""Call functions as Ray tasks: on an embedded instance, a cluster, or the caller's own session."""

import os
import pickle
import queue
import re
import sys
import threading
import time
import uuid
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from morap_dist.cluster.activity import call_recording
from morap_dist.cluster.embedded import clean_up, embedded_environment, make_scratch
from morap_dist.cluster.messages import (
    TASKS_PER_CORE,
    Activities,
    Activity,
    ClusterSize,
    Demand,
    Kernels,
    Note,
    Refusal,
    Reply,
    Share,
    Start,
    Stop,
    Task,
    WorkerSetup,
)
from morap_dist.cluster.on_node import installed_software
from morap_dist.util.cores import usable_cores
from morap_dist.util.errors import InputError, short_repr
from morap_dist.util.formatting import pluralize
from morap_dist.util.kernel_cache import list_current_files
from morap_dist.util.subprocess import ChildProcess

_START_SECONDS = 180.0
# This counts restarts in a row, with no task finished in between.
_MOST_RESTARTS = 2
_MOST_SHARED = 16
# Ray lists each core that is asked for, and one driver could keep no more busy.
_MOST_DEMANDED = 10_000
_IF_JOINING_HANGS = (
    "An older Ray keeps trying if it lacks the cluster's token: set RAY_AUTH_TOKEN to it. "
    "Also check that this machine is a node of the cluster."
)
_ADDRESS = re.compile(r"auto|(ray://)?(\[[\w:.%]+\]|[\w.-]+):\d{1,5}")
_STOP_SECONDS = 3.0


class Shared(NamedTuple):
    """A first argument that many tasks have in common. It reaches each worker once."""

    key: str
    value: Any


class Answer(NamedTuple):
    """What became of one task. `tag` is whatever was given to `Pool.submit`."""

    tag: Any
    value: Any
    # What the task raised or, if `lost`, what died. A lost task may be submitted again.
    fault: str | None
    lost: bool
    # It was lost through no fault of its own, as with a node that died or was drained.
    interrupted: bool


class Pool:
    """A set of Ray workers that call functions. Nothing starts before `start`.

    Parameters
    ----------
    address
        A cluster to join, as HOST:PORT or "auto", or "local" for an embedded instance on this
        machine. None takes the caller's Ray session, else RAY_ADDRESS, else an embedded instance.
    workers
        The most cores to use, or None for all.
    note
        Is called with each message for the user.

    Raises
    ------
    InputError
        If the address or the number of workers cannot work.
    """

    def __init__(
        self, address: str | None, workers: int | None, note: Callable[[str], None]
    ) -> None:
        self._borrowed = not address and caller_has_ray()
        self._address = None if self._borrowed else _check_address(address)
        self.embedded = not (self._borrowed or self._address)
        self._workers = _check_workers(workers, self.embedded)
        self._note = note
        self._link: GatewayLink | ThreadLink | None = None
        self._size: ClusterSize | None = None
        self._tags: dict[int, Any] = {}
        self._session, self._tickets = uuid.uuid4().hex, count()
        self._activities: list[Activity] = []
        self._shared: dict[str, None] = {}
        self._restarts = self._demand = 0

    @property
    def ready(self) -> bool:
        """Whether Ray is up and its nodes are checked."""
        return self._size is not None

    @property
    def cores(self) -> int:
        if self.embedded:
            return self._workers or usable_cores()
        cores = self._size.cores if self._size else 0
        return min(cores, self._workers or cores)

    @property
    def running(self) -> int:
        """How many tasks are submitted and not yet collected."""
        return len(self._tags)

    @property
    def room(self) -> int:
        """How many more tasks to submit now. Those past the cores wait in Ray, ready to start."""
        if not (self.embedded or self.ready):
            return 0
        # Even with no cores some are submitted, for an autoscaler to see.
        most = TASKS_PER_CORE * max(self.cores, 1)
        return min(most, most if self.embedded else self._workers or most) - self.running

    def describe(self) -> str:
        """Return the pool's state as a phrase for the progress display."""
        if not self._size:
            return "Starting Ray" if self.embedded else "Joining the Ray cluster"
        if not self.cores:
            return "Waiting for a node with CPUs"
        nodes = f" of {self._size.nodes:,} nodes" if self._size.nodes > 1 else ""
        return f"Running on {pluralize(self.cores, 'core')}{nodes}"

    def start(self) -> None:
        """Start or join Ray without waiting. An embedded instance takes tasks at once."""
        if self._link:
            return
        self._started = time.monotonic()
        if self.embedded:
            self.setup = WorkerSetup(None, str(Path.cwd()), os.environ.get("HOME"))
            self._link = GatewayLink(Start(None, self.cores, self.setup))
            return
        self.setup = setup = WorkerSetup(installed_software(), exchange=self._session)
        self._link = (
            ThreadLink(setup) if self._borrowed else GatewayLink(Start(self._address, None, setup))
        )
        self._link.send(Kernels(list_current_files()))

    def ask_for(self, cores: int) -> None:
        """Tell a cluster's autoscaler how many cores the remaining work could keep busy."""
        cores = min(cores, self._workers or cores, _MOST_DEMANDED)
        if self._link and not self.embedded and cores != self._demand:
            self._demand = cores
            self._link.send(Demand(cores))

    def close(self) -> None:
        """Drop the running tasks and stop or leave Ray. The caller's own session stays up."""
        link, self._link, self._size = self._link, None, None
        self._demand = 0
        self._tags.clear()
        self._shared.clear()
        if link:
            link.close()

    def submit(
        self,
        tag: Any,
        function: Callable[..., Any],
        shared: Shared,
        *arguments: Any,
        spread: bool = False,
    ) -> None:
        """Have a worker call `function(shared.value, *arguments)`.

        Parameters
        ----------
        tag
            Any value. It comes back with the answer, and never leaves this process.
        function
            A function that the workers can import.
        shared
            The first argument, which is sent once for all tasks with its key.
        *arguments
            The other arguments, which must pickle.
        spread
            Whether to place such tasks on the nodes in turn, in place of filling one node first.
        """
        assert self._link
        if shared.key not in self._shared:
            self._link.send(Share(shared.key, pickle.dumps(shared.value, pickle.HIGHEST_PROTOCOL)))
            self._shared[shared.key] = None
        ticket = next(self._tickets)
        self._tags[ticket] = tag
        call = (call_recording, (f"{self._session}-{ticket}", function, *arguments))
        payload = pickle.dumps(call, pickle.HIGHEST_PROTOCOL)
        self._link.send(Task(ticket, shared.key, payload, spread, self._session))
        if len(self._shared) > _MOST_SHARED:
            del self._shared[oldest := next(iter(self._shared))]
            self._link.send(Share(oldest, None))

    def list_activities(self) -> list[tuple[Any, Activity]]:
        """Return the tag and the last known activity of running tasks. It covers all long ones."""
        running = (each for each in self._activities if each.ticket in self._tags)
        return [(self._tags[each.ticket], each) for each in running]

    def stop(self, ticket: int) -> None:
        """Kill the worker of a task, whatever code it is in. The task still gets its answer."""
        assert self._link
        self._link.send(Stop(ticket))

    def collect(self, timeout: float) -> list[Answer]:
        """Wait up to `timeout` seconds for the driver's next message.

        Returns
        -------
        list of Answer
            Usually one answer or none. If Ray had to be restarted, every running task, as lost.

        Raises
        ------
        InputError
            If the cluster cannot be joined, or its software differs from this machine's.
        ConnectionError
            If Ray does not start, or stops and cannot be restarted.
        """
        assert self._link
        try:
            message = self._link.replies.get(timeout=timeout)
        except queue.Empty:
            if self.ready or time.monotonic() - self._started < _START_SECONDS:
                return []
            late = f"Ray was not ready after {_START_SECONDS:.0f} s."
            raise ConnectionError(
                f"{late} {_IF_JOINING_HANGS}" if self._address else late
            ) from None
        match message:
            case Reply(ticket, payload, fault, lost, interrupted):
                if not lost:
                    self._restarts = 0
                value = None if payload is None else pickle.loads(payload)
                return [Answer(self._tags.pop(ticket), value, fault, lost, interrupted)]
            case ClusterSize():
                self._size = message
            case Activities(activities):
                self._activities = activities
            case Note(text):
                self._note(text)
            case Refusal(text):
                fixable = not (self.embedded or self._restarts or self.ready)
                raise InputError(text) if fixable else ConnectionError(text)
            case None:
                return self._restart(self._link.last_words())
        return []

    def _restart(self, cause: str) -> list[Answer]:
        """Start Ray again after it stopped, and return every running task as lost."""
        if self._borrowed or self._restarts == _MOST_RESTARTS or not self.ready:
            raise ConnectionError(f"Ray has stopped: {cause.rstrip('.')}.")
        answers = [Answer(tag, None, "Ray stopped", True, True) for tag in self._tags.values()]
        self._restarts += 1
        self.close()
        self.start()
        return answers


def _check_address(given: str | None) -> str | None:
    """Return the address of the cluster to join, or None for an embedded instance."""
    place = "--address" if given else "RAY_ADDRESS"
    address = (given or os.environ.get("RAY_ADDRESS", "")).strip()
    if address in ("", "local"):
        return None
    port = address.removeprefix("auto").rpartition(":")[2]
    if not _ADDRESS.fullmatch(address) or int(port or 0) >= 2**16:
        raise InputError(
            f"{place} = {short_repr(address.rpartition('@')[2])} is not a Ray cluster's address. "
            "Give the head's HOST:PORT, such as 10.0.0.1:6379, or auto, or local."
        )
    return address


def _check_workers(workers: int | None, embedded: bool) -> int | None:
    if workers is None:
        return None
    if isinstance(workers, bool) or not hasattr(workers, "__index__") or workers < 1:
        raise InputError(f"--workers = {short_repr(workers)}: use a whole number of at least 1.")
    if embedded and workers > (most := max(32, 4 * usable_cores())):
        raise InputError(
            f"--workers = {workers}: each is a process, and this machine has {usable_cores()} "
            f"cores. Use at most {most}, or --address for a cluster."
        )
    return int(workers)


def caller_has_ray() -> bool:
    """Return whether the program that called this package has a Ray session of its own."""
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


class GatewayLink(ChildProcess):
    """A driver in a child process, which starts an embedded instance or joins a cluster."""

    def __init__(self, start: Start) -> None:
        self._scratch = scratch = make_scratch()
        environment = dict(os.environ) if start.address else embedded_environment(scratch)
        # Or Ray would upload the working directory and build an environment from it.
        environment["RAY_ENABLE_UV_RUN_RUNTIME_ENV"] = "0"
        if token_file := environment.get("RAY_AUTH_TOKEN_PATH"):
            environment["RAY_AUTH_TOKEN_PATH"] = str(Path(token_file).absolute())
        if token_file or environment.get("RAY_AUTH_TOKEN"):
            # Older versions of Ray send no token unless told to.
            environment.setdefault("RAY_AUTH_MODE", "token")
        # Ray puts its driver's working directory on the workers' import path: give it an empty one.
        super().__init__("morap_dist.cluster.gateway", environment, str(scratch), cwd=scratch)
        self.send(start)

    def close(self, grace_seconds: float = _STOP_SECONDS) -> None:
        """End the child, then whatever is left of Ray's processes and files."""
        try:
            super().close(grace_seconds)
        finally:
            clean_up(self.process.pid, self._scratch)


class ThreadLink:
    """A driver in a thread, which uses the caller's Ray session. It acts as a `GatewayLink`."""

    def __init__(self, setup: WorkerSetup) -> None:
        self.replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._serve, args=(setup,), daemon=True)
        self._thread.start()

    def send(self, message: object) -> None:
        self._inbox.put(message)

    def last_words(self) -> str:
        return "the session ended"

    def close(self) -> None:
        self._inbox.put(None)
        self._thread.join(_STOP_SECONDS)

    def _serve(self, setup: WorkerSetup) -> None:
        from morap_dist.cluster.driver import Driver

        try:
            Driver(setup, self._inbox, self.replies.put).serve(healthy=caller_has_ray)
        except Exception as error:
            self.replies.put(Refusal(f"The Ray session of this process failed: {error}"))
        self.replies.put(None)
