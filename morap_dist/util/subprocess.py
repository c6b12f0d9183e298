"""Run a module of this package as a child process, and exchange pickled messages with it.

The parent holds a `ChildProcess` and the child a `ParentLink`. The messages travel on the child's
standard input and output, so the child learns of its parent's end however that comes about.
"""

import os
import queue
import subprocess
import sys
import sysconfig
import tempfile
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import IO, Any

_LOG_TAIL_BYTES = 65_536


class ChildProcess:
    """The parent's handle on a module that runs as a process of its own.

    Parameters
    ----------
    module
        The dotted name of the module. Its main code opens a `ParentLink`.
    environment
        All of the child's environment variables.
    *arguments
        The child's command-line arguments.
    cwd
        The child's working directory, by default the parent's.

    Attributes
    ----------
    replies
        The child's messages in order, followed by None once the child has ended.
    process
        The running process.
    """

    def __init__(
        self, module: str, environment: Mapping[str, str], *arguments: str, cwd: Path | None = None
    ) -> None:
        self.replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self.process = start_child(
            module, environment, *arguments, stdout=subprocess.PIPE, stderr=self._log, cwd=cwd
        )
        assert self.process.stdin and self.process.stdout
        with self.process.stdin as outgoing, self.process.stdout as incoming:
            self._link, self._lock = _connect(outgoing.fileno()), threading.Lock()
            _receive(_connect(incoming.fileno()), self.replies.put, lambda: self.replies.put(None))

    def send(self, message: object) -> None:
        """Send a message from any thread. It is dropped if the child has ended."""
        _send(self._link, self._lock, message)

    def last_words(self) -> str:
        """Return the last line that the child printed, to explain its end. Call before `close`."""
        # pread leaves the file's position alone, which the child shares.
        start = max(os.fstat(self._log.fileno()).st_size - _LOG_TAIL_BYTES, 0)
        tail = os.pread(self._log.fileno(), _LOG_TAIL_BYTES, start)
        lines = tail.decode(errors="replace").strip().splitlines()
        return lines[-1][:300] if lines else "it was killed"

    def close(self, grace_seconds: float) -> None:
        """Hang up, give the child `grace_seconds` to end by itself, and then kill it."""
        try:
            # A thread that is stuck in sending holds the lock, and the kill frees it.
            if self._lock.acquire(timeout=grace_seconds):
                self._link.close()
                self._lock.release()
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(grace_seconds)
        finally:
            self.process.kill()
            self.process.wait()
            self._log.close()


class ParentLink:
    """The child's end of the conversation with the parent's `ChildProcess`.

    Open it once, before importing anything that may print. It keeps private copies of standard
    input and output, so that whatever the child prints goes to its log and not into the messages.

    Parameters
    ----------
    on_message
        Is called with each of the parent's messages, in order, from a background thread.
    on_end
        Is called from a background thread when the parent hangs up or dies. Two threads watch
        for that, so it may be called twice.
    """

    def __init__(self, on_message: Callable[[Any], None], on_end: Callable[[], None]) -> None:
        incoming, self._link, self._lock = _connect(0), _connect(1), threading.Lock()
        with open(os.devnull, "rb") as nothing:  # noqa: PTH123
            os.dup2(nothing.fileno(), 0)
        os.dup2(2, 1)
        _receive(incoming, on_message, on_end)
        threading.Thread(target=_watch_parent, args=(os.getppid(), on_end), daemon=True).start()

    def send(self, message: object) -> None:
        """Send any message but None, from any thread. It is dropped if the parent has ended."""
        _send(self._link, self._lock, message)


def start_child(
    module: str,
    environment: Mapping[str, str],
    *arguments: str,
    stdout: int | IO[Any],
    stderr: int | IO[Any] | None = subprocess.DEVNULL,
    cwd: Path | None = None,
    new_session: bool = True,
) -> "subprocess.Popen[bytes]":
    """Start a module, by default in a new session, which a Ctrl-C for the parent does not reach.

    The parent holds the child's standard input open. The parent's end, even by SIGKILL, closes
    that pipe.
    """
    root = Path(__file__).absolute().parents[2]
    paths = [] if root == Path(sysconfig.get_path("purelib")) else [root]
    paths += map(Path, filter(None, environment.get("PYTHONPATH", "").split(os.pathsep)))
    search_path = os.pathsep.join(str(path.absolute()) for path in paths)
    # -P: nothing is imported from the working directory, where users keep their own modules.
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        stdin=subprocess.PIPE,
        stdout=stdout,
        stderr=stderr,
        env={**environment, "PYTHONPATH": search_path},
        cwd=cwd,
        start_new_session=new_session,
    )


def _watch_parent(parent: int, on_end: Callable[[], None]) -> None:
    """Call `on_end` in the child when its parent dies, even if a fork keeps the pipe open."""
    while os.getppid() == parent:
        time.sleep(0.5)
    on_end()


def _connect(descriptor: int) -> Connection:
    """Return a connection on a private copy of a pipe's descriptor."""
    return Connection(os.dup(descriptor))


def _send(link: Connection, lock: threading.Lock, message: object) -> None:
    # A broken or closed pipe is left for the reading side to notice.
    with lock, suppress(OSError):
        link.send(message)


def _receive(
    link: Connection, on_message: Callable[[Any], None], on_end: Callable[[], None]
) -> None:
    """Pass on each message from a background thread, until the pipe ends, even within one."""

    def listen() -> None:
        try:
            with link, suppress(EOFError, OSError):
                while True:
                    on_message(link.recv())
        finally:
            on_end()

    threading.Thread(target=listen, daemon=True).start()
