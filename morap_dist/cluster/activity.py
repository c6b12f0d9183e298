"""Let a task record which of its parts it is in, so that its node can report it and stop it.

The record is a small file on the task's own node. Writing it costs a microsecond, and it is read
by another process, so it also serves for a task that is stuck in native code.
"""

import os
import struct
import tempfile
import time
from collections.abc import Callable, Collection
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import psutil

from morap_dist.cluster.messages import Activity
from morap_dist.cluster.on_node import node_id

# The worker's process id, the part, and when that began.
_RECORD = struct.Struct("qqd")
# It is followed by when the present call of a user's model began, or 0, and by the words for that.
_CALL = struct.Struct("d")
_PREFIX = "morap-task-"

_descriptor: int | None = None


def call_recording(shared: Any, name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a task's function, with a record under `name` for `announce_part` to write to."""
    global _descriptor
    with ExitStack() as stack:
        # Without a writable folder the task still runs, but cannot be watched.
        with suppress(OSError):
            path = _find_folder() / f"{_PREFIX}{node_id()}-{name}"
            _descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
            stack.callback(path.unlink, missing_ok=True)
            stack.callback(os.close, _descriptor)
        try:
            return function(shared, *arguments)
        finally:
            _descriptor = None


def announce_part(part: int | None, *, delay: float = 0.0) -> None:
    """Record that this task begins a part, whose clock starts after `delay` seconds.

    None ends the last part. Outside a task, this does nothing.
    """
    if _descriptor is not None:
        record = _RECORD.pack(os.getpid(), -1 if part is None else part, time.monotonic() + delay)
        with suppress(OSError):
            os.pwrite(_descriptor, record, 0)


def announce_call(words: str, is_same: bool) -> None:
    """Record that this task begins a call, or is still in the same. With no words, it has ended."""
    if _descriptor is not None:
        began = b"" if is_same else _CALL.pack(time.monotonic() if words else 0.0)
        content = began + words.encode(errors="replace") + b"\0"
        with suppress(OSError):
            os.pwrite(_descriptor, content, _RECORD.size + _CALL.size * is_same)


def take_last_call(name: str) -> str:
    """Delete the record of a task that died on this node, and return the call that it was in."""
    path = _find_folder() / f"{_PREFIX}{node_id()}-{name}"
    with suppress(OSError):
        content = path.read_bytes()
        path.unlink()
        return _read_call(content)[0]
    return ""


def _read_call(record: bytes) -> tuple[str, float]:
    """Return the words for the call in a record and its seconds, or none and 0."""
    content = record[_RECORD.size :].ljust(_CALL.size, b"\0")
    if not (began := _CALL.unpack_from(content)[0]):
        return "", 0.0
    words = content[_CALL.size :].partition(b"\0")[0]
    return words.decode(errors="replace"), time.monotonic() - began


class NodeWatcher:
    """Reads the records of the node that it is on."""

    def survey(self, session: str, to_stop: Collection[int]) -> list[Activity]:
        """Kill the workers of the tickets in `to_stop`, and return what the others are in."""
        found, prefix = [], f"{_PREFIX}{node_id()}-"
        for path in _find_folder().glob(f"{prefix}*"):
            owner, _, ticket = path.name.removeprefix(prefix).rpartition("-")
            with suppress(OSError, struct.error, psutil.Error):
                if path.stat().st_uid != os.getuid():
                    continue
                pid, part, began = _RECORD.unpack_from(record := path.read_bytes())
                if not psutil.pid_exists(pid):
                    # The session's own are for `take_last_call`.
                    if owner != session:
                        path.unlink()
                elif owner == session and int(ticket) in to_stop:
                    _kill_with_descendants(psutil.Process(pid))
                    path.unlink()
                elif owner == session and part >= 0:
                    seconds = time.monotonic() - began
                    found.append(Activity(int(ticket), part, seconds, *_read_call(record)))
        return found


def _kill_with_descendants(worker: psutil.Process) -> None:
    for process in (worker, *worker.children(recursive=True)):
        with suppress(psutil.Error):
            process.kill()


@cache
def _find_folder() -> Path:
    preferred = os.environ.get("RAY_TMPDIR", "")
    return Path(preferred if os.access(preferred, os.W_OK) else tempfile.gettempdir())
