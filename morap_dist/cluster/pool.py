"""Call functions as Ray tasks: on an embedded instance, a cluster, or the caller's own session."""

import os
import pickle
import queue
import re
import time
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from morap_dist.cluster.links import GatewayLink, ThreadLink, caller_has_ray
from morap_dist.cluster.messages import Cores, Note, Refusal, Reply, Share, Start, Task, Terms
from morap_dist.cluster.on_node import installed_software
from morap_dist.util.cores import usable_cores
from morap_dist.util.errors import InputError, short_repr

_START_SECONDS = 180.0
# In a row, with no task finished in between.
_MOST_RESTARTS = 2
_MOST_SHARED = 16
_ADDRESS = re.compile(r"auto|(ray://)?(\[[\w:.%]+\]|[\w.-]+):\d{1,5}")


class Shared(NamedTuple):
    """A first argument that many tasks have in common. It reaches each worker once."""

    key: str
    value: Any


class Answer(NamedTuple):
    tag: Any
    value: Any
    # What the task raised or, if `lost`, what died. A lost task may be submitted again.
    fault: str | None
    lost: bool


class Pool:
    """Starts nothing before `start`. Raises InputError for options that cannot work."""

    def __init__(
        self, address: str | None, workers: int | None, note: Callable[[str], None]
    ) -> None:
        self._borrowed = not address and caller_has_ray()
        self._address = None if self._borrowed else _checked_address(address)
        self.embedded = not (self._borrowed or self._address)
        self._workers = _checked_workers(workers, self.embedded)
        self._note = note
        self._link: GatewayLink | ThreadLink | None = None
        self._found: Cores | None = None
        self._tags: dict[int, Any] = {}
        self._tickets = count()
        self._shared: dict[str, None] = {}
        self._restarts = 0

    @property
    def ready(self) -> bool:
        """Whether Ray is up and its nodes are checked."""
        return self._found is not None

    @property
    def cores(self) -> int:
        if self.embedded:
            return self._workers or usable_cores()
        cores = self._found.cores if self._found else 0
        return min(cores, self._workers or cores)

    @property
    def running(self) -> int:
        return len(self._tags)

    @property
    def room(self) -> int:
        """How many more tasks to submit now. Those past the cores wait in Ray, ready to start."""
        if not (self.embedded or self.ready):
            return 0
        # Even with no cores some are submitted, for an autoscaler to see.
        most = max(2 * self.cores, 2)
        return min(most, most if self.embedded else self._workers or most) - self.running

    def describe(self) -> str:
        if not self._found:
            return "Starting Ray" if self.embedded else "Joining the Ray cluster"
        if not self.cores:
            return "Waiting for a node with CPUs"
        cores = "1 core" if self.cores == 1 else f"{self.cores:,} cores"
        return f"Running on {cores}" + f" of {self._found.nodes:,} nodes" * (self._found.nodes > 1)

    def start(self) -> None:
        """Returns at once. An embedded instance takes tasks before it is ready."""
        if self._link:
            return
        self._started = time.monotonic()
        if self.embedded:
            terms = Terms(None, str(Path.cwd()), os.environ.get("HOME"))
            self._link = GatewayLink(Start(None, self.cores, terms))
        elif self._borrowed:
            self._link = ThreadLink(Terms(installed_software()))
        else:
            self._link = GatewayLink(Start(self._address, None, Terms(installed_software())))

    def close(self) -> None:
        link, self._link, self._found = self._link, None, None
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
        """Call `function(shared.value, *arguments)`. `spread` tasks take the nodes in turn."""
        assert self._link
        if shared.key not in self._shared:
            self._link.send(Share(shared.key, pickle.dumps(shared.value, pickle.HIGHEST_PROTOCOL)))
            self._shared[shared.key] = None
        ticket = next(self._tickets)
        self._tags[ticket] = tag
        payload = pickle.dumps((function, arguments), pickle.HIGHEST_PROTOCOL)
        self._link.send(Task(ticket, shared.key, payload, spread))
        if len(self._shared) > _MOST_SHARED:
            del self._shared[oldest := next(iter(self._shared))]
            self._link.send(Share(oldest, None))

    def collect(self, timeout: float) -> list[Answer]:
        """Wait for the next news. Raises InputError or ConnectionError if Ray cannot be used."""
        assert self._link
        try:
            message = self._link.replies.get(timeout=timeout)
        except queue.Empty:
            if self.ready or time.monotonic() - self._started < _START_SECONDS:
                return []
            raise ConnectionError(f"Ray was not ready after {_START_SECONDS:.0f} s.") from None
        match message:
            case Reply(ticket, payload, fault, lost):
                if not lost:
                    self._restarts = 0
                value = None if payload is None else pickle.loads(payload)
                return [Answer(self._tags.pop(ticket), value, fault, lost)]
            case Cores():
                self._found = message
            case Note(text):
                self._note(text)
            case Refusal(text):
                mendable = not (self.embedded or self._restarts or self.ready)
                raise InputError(text) if mendable else ConnectionError(text)
            case None:
                return self._restart(self._link.last_words())
        return []

    def _restart(self, cause: str) -> list[Answer]:
        if self._borrowed or self._restarts == _MOST_RESTARTS or not self.ready:
            raise ConnectionError(f"Ray has stopped: {cause.rstrip('.')}.")
        answers = [Answer(tag, None, "Ray stopped", True) for tag in self._tags.values()]
        self._restarts += 1
        self.close()
        self.start()
        return answers


def _checked_address(given: str | None) -> str | None:
    place = "--address" if given else "RAY_ADDRESS"
    address = (given or os.environ.get("RAY_ADDRESS", "")).strip()
    if address in ("", "local"):
        return None
    if not _ADDRESS.fullmatch(address) or (address != "auto" and not _port(address) < 2**16):
        raise InputError(
            f"{place} = {short_repr(address.rpartition('@')[2])} is not a Ray cluster's address. "
            "Give the head's HOST:PORT, such as 10.0.0.1:6379, or auto, or local."
        )
    return address


def _port(address: str) -> int:
    return int(address.rpartition(":")[2])


def _checked_workers(workers: int | None, embedded: bool) -> int | None:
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
