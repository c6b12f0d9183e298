"""A lock between processes that works on any file system, and that no killed holder leaves stuck.

It is filelock's lease: a marker file that its holder keeps touching. It needs no `flock`, which the
file systems of clusters often lack, or keep to one node.
"""

import os
import socket
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Self

if TYPE_CHECKING:
    from filelock import SoftFileLease

# A holder is taken for dead once its marker has not been touched for this long.
LEASE_SECONDS = 30.0
_BEAT_SECONDS = 0.5
# A living holder does not miss this many beats in a row.
_MISSED_BEATS = 4


class FileLock:
    """An exclusive lock, named by the path of its marker. `with` waits for it.

    Its holder may take it again, and must release it as often. Threads that are to exclude each
    other each need their own instance.
    """

    def __init__(self, path: Path) -> None:
        self.path = path

    def __enter__(self) -> Self:
        self.acquire()
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    @cached_property
    def _lease(self) -> "SoftFileLease":
        # Imported on first use, which a process whose kernels are all cached never reaches.
        from filelock import SoftFileLease

        return SoftFileLease(
            self.path,
            lease_duration=LEASE_SECONDS,
            heartbeat_interval=_BEAT_SECONDS,
            thread_local=False,
        )

    @property
    def is_locked(self) -> bool:
        """Whether this instance has taken the lock and not released it."""
        return self._lease.is_locked

    @property
    def was_taken_over(self) -> bool:
        """Whether the lock was lost, as when its holder was suspended and so taken for dead."""
        token, marker = self._lease.token, self._read_marker()
        return token is not None and (marker is None or token.encode() not in marker[0])

    @property
    def holder(self) -> str | None:
        """Who seems to hold the lock, as "process 12 on host", or None. Asking changes nothing."""
        if not (owner := self._lease.owner) or not (marker := self._read_marker()):
            return None
        if time.time() - marker[1] > LEASE_SECONDS or self._has_ended():
            return None
        return f"process {owner.pid} on {owner.hostname.partition('?')[0]}"

    def acquire(
        self, timeout: float | None = None, on_doubt: Callable[[], None] = lambda: None
    ) -> bool:
        """Take the lock. Return False if a living holder still has it after `timeout` seconds.

        Whether a holder on another machine lives can take `LEASE_SECONDS` to learn. That wait may
        exceed the timeout, and `on_doubt` is called throughout it.
        """
        started = changed = time.monotonic()
        first = last = self._read_marker()
        while not self._try_to_acquire():
            marker, now = self._read_marker(), time.monotonic()
            if marker != last:
                last, changed = marker, now
            elif now - changed > _MISSED_BEATS * _BEAT_SECONDS:
                # filelock never reclaims a marker that a kill left empty, nor that of a zombie.
                if marker and (not marker[0] or self._has_ended(zombies_only=True)):
                    self._lease.break_lock()
                else:
                    on_doubt()
            if timeout is not None and now - started >= timeout and marker not in (first, None):
                return False
        return True

    def release(self) -> None:
        self._lease.release()

    def _try_to_acquire(self) -> bool:
        from filelock import Timeout

        with suppress(Timeout):
            self._lease.acquire(timeout=_BEAT_SECONDS / 5, poll_interval=_BEAT_SECONDS / 10)
            return True
        return False

    def _read_marker(self) -> tuple[bytes, float] | None:
        """Return the marker's content and when it was last touched, or None if there is none."""
        # Opening makes NFS ask its server, where a plain stat may answer from a cache.
        with suppress(FileNotFoundError, NotADirectoryError), self.path.open("rb") as file:
            return file.read(), os.fstat(file.fileno()).st_mtime
        return None

    def _has_ended(self, zombies_only: bool = False) -> bool:
        """Return whether the holder ran on this machine and has ended.

        A holder in another container is missing from this one's processes although it lives.
        """
        import psutil

        owner = self._lease.owner
        if not owner or owner.hostname.partition("?")[0] != socket.gethostname():
            return False
        with suppress(psutil.Error):
            return psutil.Process(owner.pid).status() == psutil.STATUS_ZOMBIE
        return not zombies_only and not psutil.pid_exists(owner.pid)


def can_lock(folder: Path, call: Literal["flock", "lockf"]) -> bool:
    """Return whether such locks work in a writable folder. Ray needs `flock`, SQLite `lockf`."""
    # Cray DVS gives errno 524, NFS without its lock daemon ENOLCK, and Lustre ENOSYS.
    with (
        tempfile.NamedTemporaryFile(dir=folder, prefix=".probe-") as file,
        suppress(ImportError, OSError),
    ):
        import fcntl

        getattr(fcntl, call)(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        return True
    return False
