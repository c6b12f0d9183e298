"""Fork this process where that is safe, and hear from the child what it prints and answers."""

import atexit
import ctypes
import faulthandler
import gc
import io
import math
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from multiprocessing.connection import Connection, Pipe, wait
from pathlib import Path
from typing import Any, NoReturn, Self

import psutil
from numba.core.compiler_lock import global_compiler_lock

from morap_dist.usercode.importing import C_LIBRARY, PROCESS_LOCK, flush_output

_POLL_SECONDS = 0.2
_PR_SET_PDEATHSIG = 1
_OMP_PAUSE_HARD = 2
_GPU_DEVICES = ("/dev/nvidia", "/dev/kfd", "/dev/dri/", "/dev/dxg")
# For each library whose threads or devices a fork would lack, whether it has started any.
_IS_RUNNING: dict[str, Callable[[Any], object]] = {
    "ray": lambda module: module.is_initialized(),
    "torch": lambda module: module.cuda.is_initialized(),
    "jax._src.xla_bridge": lambda module: module.backends_are_initialized(),
    "tensorflow.python.eager.context": lambda module: module.context_safe()._initialized,
    "numba.np.ufunc.parallel": lambda module: module._threading_layer == "omp",
    "polars": lambda _: True,
}
# In a child, its link to the parent.
_parents: list[Connection] = []


class ProcessEnded(ChildProcessError, RuntimeError):
    """The process of a user's function ended before it answered, by an exit, a crash or a kill."""

    # Whether the cause may lie outside the function, as when a node is being taken away.
    was_killed = False


def find_fork_hazard() -> str | None:
    """Return why a fork of this process could hang or crash, or None if it is safe."""
    if not hasattr(os, "fork") or (sys.platform == "darwin" and psutil.Process().num_threads() > 1):
        return "this system cannot fork it safely"
    for name, is_running in _IS_RUNNING.items():
        with suppress(Exception):
            if is_running(sys.modules[name]):
                return f"it uses {name.partition('.')[0]}"
    for descriptor in Path("/proc/self/fd").glob("*"):
        with suppress(OSError):
            if str(descriptor.readlink()).startswith(_GPU_DEVICES):
                return "it has opened a GPU"
    return None


class Child:
    """A child process and the link to it. What it prints goes to this process's standard error."""

    def __init__(self, pid: int, link: Connection) -> None:
        self.process, self.link = psutil.Process(pid), link

    @classmethod
    def fork(cls, main: Callable[["Parent"], None]) -> Self:
        """Return a fork of this process that calls `main`. It ends with the calling thread."""
        # With these locks held, no other thread is halfway through an import or a compilation.
        with PROCESS_LOCK, global_compiler_lock, warnings.catch_warnings(action="ignore"):
            flush_output()
            _stop_openmp_threads()
            ours, theirs = Pipe()
            parent, pid = os.getpid(), os.fork()
            (theirs if pid else ours).close()
        if pid:
            return cls(pid, ours)
        try:
            _leave_parent(parent)
            main(Parent(theirs))
        finally:
            os._exit(1)

    def receive(self, seconds: float = math.inf) -> Any:
        """Return the next message.

        Raises
        ------
        ProcessEnded
            If the child ends without one.
        TimeoutError
            If it takes more than `seconds`, or this process's own parent hangs up.
        """
        deadline, links = time.monotonic() + seconds, [self.link, *_parents]
        # A process that the child has started may hold the link open after a crash.
        while (ready := wait(links, _POLL_SECONDS)) or self._is_alive() or self.link.poll():
            if any(each in ready for each in _parents) or time.monotonic() > deadline:
                raise TimeoutError
            try:
                message = self.link.recv() if ready else b""
            except (EOFError, OSError):
                break
            if not isinstance(message, bytes):
                return message
            with suppress(AttributeError, OSError, ValueError):
                sys.stderr.write(message.decode(errors="replace"))
        if (status := int(self.process.wait() or 0)) >= 0:
            raise ProcessEnded(f"ended its process with exit status {status}")
        cause = ", as happens when memory runs out" if status == -signal.SIGKILL else ""
        error = ProcessEnded(f"was ended by the signal '{signal.strsignal(-status)}'{cause}")
        error.was_killed = -status in (signal.SIGKILL, signal.SIGTERM)
        raise error

    def close(self, descendants: bool = True) -> None:
        """End the child and, by default, all that it has started."""
        if descendants:
            kill_descendants(self.process)
        with suppress(psutil.Error):
            self.process.kill()
        self.process.wait()
        self.link.close()

    def _is_alive(self) -> bool:
        with suppress(psutil.NoSuchProcess):
            return bool(self.process.status() != psutil.STATUS_ZOMBIE)
        return False


class Parent(io.RawIOBase):
    """A child's end of the link, which also takes all that Python prints from here on."""

    name = "<stderr>"

    def __init__(self, link: Connection) -> None:
        self.link, self.pid, self._lock = link, os.getpid(), threading.RLock()
        _parents[:] = [link]
        with suppress(OSError):
            os.dup2(2, 1)
            faulthandler.enable(2)
        # The former streams are kept, as collecting them would flush or close them here.
        self._streams = sys.stdout, sys.stderr
        stream = io.TextIOWrapper(self, "utf-8", "backslashreplace", write_through=True)
        sys.stdout = sys.stderr = stream

    def send(self, message: Any) -> None:
        """Send a message, from any thread."""
        with self._lock:
            self.link.send(message)

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return 2

    def write(self, content: Any) -> int:
        # The messages of several processes would be mixed up.
        if os.getpid() != self.pid:
            return os.write(2, content)
        self.send(bytes(content))
        return len(content)


def kill_descendants(process: psutil.Process) -> None:
    """Kill all that a process has started."""
    with suppress(psutil.Error):
        for each in process.children(recursive=True):
            with suppress(psutil.Error):
                each.kill()


def _leave_parent(parent: int) -> None:
    """Drop the parent's handlers, and see to it that this process dies with it."""
    # The collector would otherwise touch, and so copy, all of the parent's memory.
    gc.freeze()
    atexit._clear()
    if C_LIBRARY and sys.platform == "linux":
        C_LIBRARY.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)
    signal.set_wakeup_fd(-1)
    for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGALRM):
        if callable(signal.getsignal(number)):
            signal.signal(number, signal.SIG_DFL)
    if callable(signal.getsignal(signal.SIGINT)):
        signal.signal(signal.SIGINT, _interrupt_once)


def _interrupt_once(*_: object) -> NoReturn:
    # A terminal's Ctrl-C comes twice, as the parent passes it on.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    raise KeyboardInterrupt


def _stop_openmp_threads() -> None:
    """End the idle threads of GNU OpenMP, for which a fork would wait. It starts them again."""
    for file in _find_openmp(len(sys.modules)):
        with suppress(OSError, AttributeError):
            ctypes.CDLL(file).omp_pause_resource_all(_OMP_PAUSE_HARD)


@lru_cache(maxsize=1)
def _find_openmp(_modules: int) -> set[str]:
    """Return the loaded copies of that library. They are looked for again after any import."""
    maps = Path("/proc/self/maps")
    lines = maps.read_text(errors="replace").splitlines() if maps.exists() else []
    return {line.split(maxsplit=5)[-1] for line in lines if "libgomp" in line}
