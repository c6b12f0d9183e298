"""Loggers that could write the same runs take turns."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout


def machine_lock_path(subject: str) -> Path:
    user = os.getuid() if hasattr(os, "getuid") else ""
    name = hashlib.sha256(f"{user}/{subject}".encode(errors="replace")).hexdigest()[:16]
    return Path(tempfile.gettempdir()) / f"morap-mlflow-{name}.lock"


def machine_lock(subject: str) -> FileLock:
    return FileLock(machine_lock_path(subject))


class Turns:
    """Locks whose holder shows that it is working, so that a wait for a stuck one can end."""

    def __init__(self, on_others_work: Callable[[], None]) -> None:
        self._on_others_work = on_others_work
        self._held: list[Path] = []

    @contextmanager
    def take(self, *paths: Path) -> Iterator[None]:
        with ExitStack() as stack:
            for path in paths:
                path.parent.mkdir(exist_ok=True)
                lock = FileLock(path, thread_local=False)
                self._acquire(lock, path)
                stack.callback(lock.release)
                self._held.append(path)
                stack.callback(self._held.remove, path)
            yield

    def show_work(self) -> None:
        for path in list(self._held):
            with suppress(OSError):
                _pulse(path).touch()

    def _acquire(self, lock: FileLock, path: Path) -> None:
        last_pulse = None
        while True:
            with suppress(Timeout):
                lock.acquire(timeout=1, poll_interval=0.1)
                return
            with suppress(OSError):
                if (pulse := _pulse(path).stat().st_mtime_ns) != last_pulse:
                    last_pulse = pulse
                    self._on_others_work()


def _pulse(lock_path: Path) -> Path:
    """Not the lock file itself, whose time changes with every attempt to take it."""
    return lock_path.with_suffix(".pulse")
