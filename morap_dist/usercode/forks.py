"""Run a task in a fork of this process, so that nothing that it changes outlives it.

Its result, error, prints and outputs come back. So does what would be slow to repeat: this process
imports the libraries that the fork had to import, and keeps the machine code that it compiled.
"""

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
from importlib import import_module
from multiprocessing.connection import Connection, Pipe, wait
from pathlib import Path
from typing import Any, NoReturn

import psutil
from numba.core.compiler_lock import global_compiler_lock

from morap_dist.usercode import machine_code
from morap_dist.usercode.importing import C_LIBRARY, PROCESS_LOCK, flush_output, take_over_process
from morap_dist.usercode.origins import is_library
from morap_dist.usercode.reach import Reach
from morap_dist.usercode.replies import Reply, attempt
from morap_dist.usercode.seeding import seed_imports

_POLL_SECONDS = 0.2
# How long an interrupted task has to hand back its outputs.
_GRACE_SECONDS = 1.0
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


class Fork:
    """A fork of this process that runs a task. Call `finish` from the thread that made it.

    Parameters
    ----------
    task
        It is called in the fork, and returns a value that can be pickled.
    reach
        What the task's function leads to. Its files are flushed, and its outputs come back.
    quiet
        Whether to drop what it prints, which otherwise goes to this process's standard error.
    """

    def __init__(self, task: Callable[[], Any], reach: Reach, quiet: bool = False) -> None:
        # With these locks held, no other thread is halfway through an import or a compilation.
        with PROCESS_LOCK, global_compiler_lock, warnings.catch_warnings(action="ignore"):
            flush_output(*reach.files)
            _stop_openmp_threads()
            self._link, theirs = Pipe(duplex=False)
            parent, self._pid = os.getpid(), os.fork()
            (theirs if self._pid else self._link).close()
        if not self._pid:
            _run_child(task, reach, quiet, theirs, parent)
        self._status: int | None = None

    def finish(self, seconds: float = math.inf, client: Connection | None = None) -> Reply:
        """Return the task's reply, and leave no process behind.

        Raises
        ------
        ProcessEnded
            If the fork ends without a reply.
        TimeoutError
            If it takes more than `seconds`, or the `client` for whom it runs hangs up.
        """
        try:
            try:
                reply, imported, compiled = self._receive(seconds, client)
            except KeyboardInterrupt as interrupt:
                with suppress(ProcessEnded, TimeoutError):
                    os.kill(self._pid, signal.SIGINT)
                    return self._receive(_GRACE_SECONDS, None)[0].interrupted()
                raise interrupt from None
        except BaseException:
            if self._status is None:
                kill_descendants(self._pid)
            raise
        finally:
            self._link.close()
            self._reap()
        for name in (each for each in imported if each not in sys.modules):
            with suppress(Exception), take_over_process(), seed_imports():
                import_module(name)
        machine_code.keep(compiled)
        return reply

    def _receive(self, seconds: float, client: Connection | None) -> Any:
        deadline, links = time.monotonic() + seconds, [self._link, *filter(None, [client])]
        with suppress(EOFError, psutil.NoSuchProcess):
            # A process that the task has started may hold the pipe open after a crash.
            while (ready := wait(links, _POLL_SECONDS)) or self._is_alive() or self._link.poll():
                if client in ready or time.monotonic() > deadline:
                    raise TimeoutError
                if ready and (message := receive_or_print(self._link)) is not None:
                    return message
        if (status := self._reap(kill=False)) >= 0:
            raise ProcessEnded(f"ended its process with exit status {status}")
        cause = ", as happens when memory runs out" if status == -signal.SIGKILL else ""
        error = ProcessEnded(f"was ended by the signal '{signal.strsignal(-status)}'{cause}")
        error.was_killed = -status in (signal.SIGKILL, signal.SIGTERM)
        raise error

    def _is_alive(self) -> bool:
        return bool(psutil.Process(self._pid).status() != psutil.STATUS_ZOMBIE)

    def _reap(self, kill: bool = True) -> int:
        if self._status is None:
            self._status = 0
            # A program that ignores SIGCHLD has no children to wait for.
            with suppress(ChildProcessError, ProcessLookupError):
                if kill:
                    os.kill(self._pid, signal.SIGKILL)
                self._status = os.waitstatus_to_exitcode(os.waitpid(self._pid, 0)[1])
        return self._status


def receive_or_print(link: Connection) -> Any:
    """Return the next message. If it is something that was printed, print it and return None."""
    try:
        message = link.recv()
    except OSError:
        raise EOFError from None
    if not isinstance(message, bytes):
        return message
    with suppress(AttributeError, OSError, ValueError):
        sys.stderr.write(message.decode(errors="replace"))
    return None


def print_to(link: Connection) -> "threading.RLock":
    """Send what Python prints in this process over a link. Return the lock for sending on it."""
    raw = _LinkWriter(link)
    stream = io.TextIOWrapper(raw, "utf-8", "backslashreplace", write_through=True)
    sys.stdout = sys.stderr = stream
    return raw.lock


def kill_descendants(pid: int) -> None:
    """Kill all that a process has started."""
    with suppress(psutil.Error):
        for process in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error):
                process.kill()


class _LinkWriter(io.RawIOBase):
    name = "<stderr>"

    def __init__(self, link: Connection) -> None:
        self._link, self._pid, self.lock = link, os.getpid(), threading.RLock()

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return 2

    def write(self, content: Any) -> int:
        # The messages of several processes would be mixed up.
        if os.getpid() != self._pid:
            return os.write(2, content)
        with self.lock:
            self._link.send(bytes(content))
        return len(content)


def _run_child(
    task: Callable[[], Any], reach: Reach, quiet: bool, link: Connection, parent: int
) -> NoReturn:
    try:
        # The parent's streams are kept, as collecting them would flush or close them here.
        _inherited, own_pid, environment = (sys.stdout, sys.stderr), os.getpid(), os.environ.copy()
        _leave_parent(parent, quiet)
        sending = print_to(link)
        if quiet:
            sys.stdout = sys.stderr = open(1, "w", closefd=False)  # noqa: SIM115
        threads = threading.active_count()
        with machine_code.reuse() as compiled, seed_imports() as imported:
            reply = attempt(task, reach)
        if os.getpid() == own_pid:
            is_spoilt = threading.active_count() > threads or os.environ != environment
            libraries = [name for name in imported if is_library(sys.modules.get(name))]
            if libraries and (is_spoilt or find_fork_hazard()):
                libraries = []
            _clean_up(reach)
            with sending:
                link.send((reply, libraries, compiled))
    finally:
        os._exit(1)


def _leave_parent(parent: int, quiet: bool) -> None:
    """Drop the parent's handlers and output, and see to it that this process dies with it."""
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
    with suppress(OSError):
        if quiet:
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
        os.dup2(2, 1)
        faulthandler.enable(2)


def _interrupt_once(*_: object) -> NoReturn:
    # A terminal's Ctrl-C comes twice, as the parent passes it on.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    raise KeyboardInterrupt


def _clean_up(reach: Reach) -> None:
    """Do what the end of a program would do for the task, and end the processes that it left."""
    atexit._run_exitfuncs()
    # The collector lists only the objects that were made since the fork.
    opened = (each for each in gc.get_objects() if issubclass(type(each), io.IOBase))
    flush_output(*reach.files, *opened)
    with suppress(ChildProcessError):
        os.waitpid(-1, os.WNOHANG)
        kill_descendants(os.getpid())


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
