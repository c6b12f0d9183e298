"""Make loggers that could write the same runs take turns."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from morap_dist.util.locks import FileLock

_held: list[Path] = []


def machine_lock_path(subject: str) -> Path:
    """Return the lock that all of this user's processes on this machine take for `subject`."""
    user = os.getuid() if hasattr(os, "getuid") else ""
    name = hashlib.sha256(f"{user}/{subject}".encode(errors="replace")).hexdigest()[:16]
    return Path(tempfile.gettempdir()) / f"morap-mlflow-{name}.lock"


@contextmanager
def take_locks(paths: Sequence[Path], on_holders_work: Callable[[], None]) -> Iterator[None]:
    """Hold the locks. While waiting, call `on_holders_work` whenever their holder shows life."""
    with ExitStack() as stack:
        for path in paths:
            path.parent.mkdir(parents=True, exist_ok=True)
            lock, last_pulse = FileLock(path), None
            while not lock.is_locked:
                lock.acquire(timeout=1, on_doubt=on_holders_work)
                with suppress(OSError):
                    if (pulse := _pulse(path).stat().st_mtime_ns) != last_pulse:
                        last_pulse = pulse
                        on_holders_work()
            stack.callback(lock.release)
            _held.append(path)
            stack.callback(_held.remove, path)
        yield


def show_work() -> None:
    """Tell those who wait for this process's locks that it is not stuck."""
    for path in list(_held):
        with suppress(OSError):
            _pulse(path).touch()


def _pulse(lock_path: Path) -> Path:
    # Not the lock file itself, whose time changes with every attempt to take it.
    return lock_path.with_suffix(".pulse")
