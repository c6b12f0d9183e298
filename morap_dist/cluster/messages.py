"""The messages between a pool and its Ray driver. The driver never unpickles a payload."""

from pathlib import Path
from typing import NamedTuple

# The version of each package, and the hash of this package's code, by name.
Software = dict[str, str]
# So many are submitted at a time: one to run, and one that is ready to start.
TASKS_PER_CORE = 2


class WorkerSetup(NamedTuple):
    """The conditions under which every task of a session runs."""

    # What a node must have installed, or None where all run the driver's own installation.
    software: Software | None = None
    # The user's working directory and HOME, which embedded workers do not start with.
    folder: str | None = None
    home: str | None = None
    # The name under which a cluster's nodes pass each other their kernels.
    exchange: str | None = None


class Start(NamedTuple):
    """The pool's first message to a gateway, which says how to start or join Ray."""

    # None starts an embedded instance with that many workers.
    address: str | None
    workers: int | None
    setup: WorkerSetup


class Share(NamedTuple):
    """A request to put a value that many tasks use into Ray's object store, or to drop it."""

    key: str
    # None says that no later task needs it.
    payload: bytes | None


class Kernels(NamedTuple):
    """A request to offer the nodes these files of the kernel cache."""

    files: list[Path]


class Demand(NamedTuple):
    """The cores that the remaining work could keep busy, for an autoscaler to see."""

    cores: int


class Task(NamedTuple):
    """A request to run one pickled function call. Its reply carries the same ticket."""

    ticket: int
    shared_key: str
    payload: bytes
    spread: bool
    # With the ticket, this names the record that the task keeps on its node.
    session: str


class Stop(NamedTuple):
    """A request to kill the worker of a task. The task is then lost, unless it ends first."""

    ticket: int


class Activity(NamedTuple):
    """The part that a task last announced, and how long it has been in it."""

    ticket: int
    part: int
    seconds: float
    # The call of a user's model that it is in, if any, and for how long.
    call: str = ""
    call_seconds: float = 0.0


class Activities(NamedTuple):
    """What the tasks on the nodes with long tasks are doing. It replaces the last survey."""

    activities: list[Activity]


class ClusterSize(NamedTuple):
    """The size of the cluster, sent once the nodes are checked and whenever it changes."""

    cores: int
    nodes: int


class Reply(NamedTuple):
    """The pickled result of a task, or the reason why there is none."""

    ticket: int
    # Without a payload, `fault` says what the task raised or, if `lost`, what died.
    payload: bytes | None
    fault: str | None = None
    lost: bool = False
    # It was lost through no fault of its own, as with a node that died or was drained.
    interrupted: bool = False


class Note(NamedTuple):
    """A message for the user. The work goes on."""

    text: str


class Refusal(NamedTuple):
    """The reason why the cluster cannot be used. It is the driver's last message."""

    text: str
