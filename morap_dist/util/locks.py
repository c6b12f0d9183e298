"""A lock between processes that works on any file system, and that no killed holder leaves stuck.

It takes `flock` where there is one, and always a claim as well (see `claims`). Clusters need both:
a folder may have `flock` on the login node and not on the others, or one that each node keeps to
itself.
"""

import os
import random
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Self

from morap_dist.util.claims import Claims, Life

_POLL_SECONDS = 0.05
# A lock may lie in a folder that others can write to.
_NO_LINKS = getattr(os, "O_NOFOLLOW", 0)
# Its own generator, so that waiting draws nothing from the one that users seed.
_jitter = random.SystemRandom()


class FileLock:
    """An exclusive lock, named by a file in an existing folder. `with` waits for it.

    Its holder may take it again, and must release it as often. Threads that are to exclude each
    other each need their own instance.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._claims = Claims(path.with_name(f"{path.name}.claims"))
        self._descriptor: int | None = None
        self._depth = 0

    def __enter__(self) -> Self:
        self.acquire()
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    @property
    def is_locked(self) -> bool:
        """Whether this instance has taken the lock and not released it."""
        return self._depth > 0

    @property
    def was_taken_over(self) -> bool:
        """Whether the lock was lost, as when its holder was suspended and so taken for dead."""
        return self._claims.revoked

    def acquire(
        self, timeout: float | None = None, on_doubt: Callable[[], None] = lambda: None
    ) -> bool:
        """Take the lock. Return False if a living holder still has it after `timeout` seconds.

        Whether a holder on another machine lives can take `claims.LEASE_SECONDS` to learn. That
        wait may exceed the timeout, and `on_doubt` is called throughout it.
        """
        started = time.monotonic()
        while not self._depth and (rival := self._attempt()) is not Life.DEAD:
            if rival is Life.UNSURE:
                on_doubt()
            elif timeout is not None and time.monotonic() - started >= timeout:
                return False
            time.sleep(_jitter.uniform(0.5, 1.5) * _POLL_SECONDS)
        self._depth += 1
        return True

    def release(self) -> None:
        self._depth = max(self._depth - 1, 0)
        if not self._depth:
            self._let_go()

    def _attempt(self) -> Life:
        """Try once, and return the state of whoever is in the way. With DEAD the lock is held."""
        rival = Life.ALIVE
        try:
            self._descriptor = os.open(self.path, os.O_RDWR | os.O_CREAT | _NO_LINKS, 0o666)
            with suppress(BlockingIOError):
                rival = self._claim(_try_flock(self._descriptor))
        finally:
            if rival is not Life.DEAD:
                self._let_go()
        return rival

    def _claim(self, flocked: bool) -> Life:
        try:
            if (rival := self._claims.judge_rivals(flocked)) is not Life.DEAD:
                return rival
            self._claims.stake(flocked)
            # Two who claimed at the same moment both withdraw, and neither is refused yet.
            return Life.DEAD if self._claims.judge_rivals(flocked) is Life.DEAD else Life.UNSURE
        except OSError:
            # On a full disk, `flock` alone must do.
            if not flocked:
                raise
            self._claims.withdraw()
            return Life.DEAD

    def _let_go(self) -> None:
        self._claims.withdraw()
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            # Closing is not enough while a forked child has a copy of the descriptor.
            _try_flock(descriptor, unlock=True)
            os.close(descriptor)


def has_flock(folder: Path) -> bool:
    """Return whether `flock` works in a writable folder. Ray needs it for its own files."""
    with tempfile.NamedTemporaryFile(dir=folder, prefix=".probe-") as file:
        return _try_flock(file.fileno())


def has_record_locks(folder: Path) -> bool:
    """Return whether `fcntl` locks work in a writable folder. SQLite needs them."""
    with tempfile.NamedTemporaryFile(dir=folder, prefix=".probe-") as file:
        try:
            import fcntl

            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


def _try_flock(descriptor: int, *, unlock: bool = False) -> bool:
    """Return False if there is no `flock` here. Raise BlockingIOError if another has the lock."""
    try:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_UN if unlock else fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise
    except (ImportError, OSError):
        # Cray DVS gives errno 524, NFS without its lock daemon ENOLCK, and Lustre ENOSYS.
        return False
    return True
