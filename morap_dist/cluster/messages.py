"""What a pool and its Ray driver say to each other. The driver never opens a payload."""

from typing import NamedTuple

# Name to version or hash.
Software = dict[str, str]


class Terms(NamedTuple):
    """What every task of a session is run under."""

    # What a node must have installed, or None where all run the driver's own installation.
    software: Software | None = None
    # The user's working directory and HOME, which embedded workers do not start with.
    folder: str | None = None
    home: str | None = None


class Start(NamedTuple):
    # None starts an embedded instance with that many workers.
    address: str | None
    workers: int | None
    terms: Terms


class Share(NamedTuple):
    key: str
    # None says that no later task needs it.
    payload: bytes | None


class Task(NamedTuple):
    ticket: int
    shared_key: str
    payload: bytes
    spread: bool


class Cores(NamedTuple):
    """Sent once the nodes are checked, and whenever the count changes."""

    cores: int
    nodes: int


class Reply(NamedTuple):
    ticket: int
    # Without a payload, `fault` says what the task raised or, if `lost`, what died.
    payload: bytes | None
    fault: str | None = None
    lost: bool = False


class Note(NamedTuple):
    text: str


class Refusal(NamedTuple):
    """The cluster cannot be used. Nothing follows."""

    text: str
