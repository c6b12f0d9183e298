"""Run a task in a fork of this process, so that nothing that it changes outlives it.

Its result, error, prints and outputs come back. So does what would be slow to repeat: this process
imports the libraries that the fork had to import, and keeps the machine code that it compiled.
"""

import atexit
import gc
import io
import logging
import math
import os
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from types import TracebackType
from typing import Any, NamedTuple

import psutil
from numba import cloudpickle

from morap_dist.usercode import machine_code
from morap_dist.usercode.forks import (
    Child,
    Parent,
    ProcessEnded,
    find_fork_hazard,
    kill_descendants,
)
from morap_dist.usercode.importing import flush_output, take_over_process
from morap_dist.usercode.origins import is_library
from morap_dist.usercode.reach import Reach
from morap_dist.usercode.seeding import seed_imports

_log = logging.getLogger(__name__)
# How long an interrupted task has to hand back its outputs.
_GRACE_SECONDS = 1.0
_MOST_CAUSES = 20


class _Failure(NamedTuple):
    """An exception, with enough besides its pickle to stand in for it if that cannot be read."""

    pickled: bytes
    name: str
    builtin_base: type[BaseException]
    text: str
    # The file, function, function's first line and line of each step of its traceback.
    frames: list[tuple[str, str, int, int]]
    notes: list[str]
    # Its `__cause__` or `__context__`, by that name.
    causes: "dict[str, _Failure]"


class Ending(NamedTuple):
    """How a task in another process ended. `additions` has a pickle for each of its outputs."""

    value: Any
    failure: _Failure | None
    additions: list[bytes]

    def deliver(self, reach: Reach) -> Any:
        """Add to the user's outputs what they gained. Then return the value, or raise the error."""
        for output, pickled in zip(reach.outputs, self.additions, strict=False):
            if (added := _load(pickled, reach)) is None:
                _log.warning("What the run added to a %s cannot be pickled.", type(output).__name__)
            else:
                (output.extend if isinstance(output, list) else output.update)(added)
        if self.failure:
            raise _rebuild(self.failure, reach)
        return self.value


def run_in_fork(
    task: Callable[[], Any], reach: Reach, quiet: bool = False, seconds: float = math.inf
) -> Ending:
    """Call a task in a fork, and leave no process behind.

    `reach` is what the task's function leads to. If `quiet`, what it prints is dropped. The errors
    are those of `Child.receive`.
    """
    flush_output(*reach.files)
    child, ending = Child.fork(partial(_run, task, reach, quiet)), None
    try:
        ending, libraries, compiled = child.receive(seconds)
    except KeyboardInterrupt as interrupt:
        with suppress(ProcessEnded, TimeoutError, psutil.Error):
            child.process.send_signal(signal.SIGINT)
            late = child.receive(_GRACE_SECONDS)[0]
            is_told = late.failure and late.failure.builtin_base is KeyboardInterrupt
            return late if is_told else late._replace(failure=_describe(interrupt, reach))
        raise
    finally:
        child.close(descendants=ending is None)
    for name in (each for each in libraries if each not in sys.modules):
        with suppress(Exception), take_over_process(), seed_imports():
            import_module(name)
    machine_code.keep(compiled)
    return ending


def _run(task: Callable[[], Any], reach: Reach, quiet: bool, parent: Parent) -> None:
    """In the fork, call the task and send all that comes back."""
    if quiet:
        sys.stdout = sys.stderr = open(os.devnull, "w")  # noqa: PTH123, SIM115
        for descriptor in (1, 2):
            os.dup2(sys.stderr.fileno(), descriptor)
    before = [len(each) if isinstance(each, list) else each.copy() for each in reach.outputs]
    process_state, value, failure = (threading.active_count(), os.environ.copy()), None, None
    with machine_code.reuse() as compiled, seed_imports() as imported:
        try:
            value = task()
        except BaseException as error:
            failure = _describe(error, reach)
    if os.getpid() != parent.pid:
        return  # The task has forked.
    added = map(_find_added, reach.outputs, before)
    ending = Ending(value, failure, [_dump(each, reach, cloudpickle.Pickler) for each in added])
    libraries = [name for name in imported if is_library(sys.modules.get(name))]
    # An import that starts threads or sets variables would spoil the parent for later forks.
    is_spoilt = process_state != (threading.active_count(), os.environ)
    if libraries and (is_spoilt or find_fork_hazard()):
        libraries = []
    _clean_up(reach)
    parent.send((ending, libraries, compiled))


def _clean_up(reach: Reach) -> None:
    """Do what the end of a program would do for the task, and end the processes that it left."""
    atexit._run_exitfuncs()
    # The collector lists only the objects that were made since the fork.
    opened = (each for each in gc.get_objects() if issubclass(type(each), io.IOBase))
    flush_output(*reach.files, *opened)
    with suppress(ChildProcessError):
        os.waitpid(-1, os.WNOHANG)
        kill_descendants(psutil.Process())


def _find_added(output: Any, before: Any) -> Any:
    if isinstance(output, dict):
        return {k: v for k, v in output.items() if k not in before or before[k] is not v}
    return output[before:] if isinstance(output, list) else output - before


def _dump(value: Any, reach: Reach, kind: Any = pickle.Pickler) -> bytes:
    """Return a value's pickle, which is empty if it has none."""
    # The user's classes and functions, which may have no importable name, are the same objects
    # on both sides of a fork.
    numbers = {id(each): number for number, each in enumerate(reach.definitions)}

    class Pickler(kind):
        def persistent_id(self, each: Any) -> int | None:
            return numbers.get(id(each))

    with suppress(Exception):
        Pickler(buffer := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(value)
        return buffer.getvalue()
    return b""


def _load(pickled: bytes, reach: Reach, may_import: bool = True) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, number: int) -> Any:
            return reach.definitions[number]

        def find_class(self, module: str, name: str) -> Any:
            if not may_import and module not in sys.modules:
                raise ImportError(module)
            return super().find_class(module, name)

    with suppress(Exception):
        return Unpickler(io.BytesIO(pickled)).load()
    return None


def _describe(error: BaseException, reach: Reach, depth: int = 0) -> _Failure:
    link = "__cause__" if error.__suppress_context__ else "__context__"
    cause = getattr(error, link) if depth < _MOST_CAUSES else None
    bases: Any = (each for each in type(error).__mro__ if each.__module__ == "builtins")
    places = ((frame.f_code, line) for frame, line in traceback.walk_tb(error.__traceback__))
    return _Failure(
        _dump(error, reach),
        type(error).__name__,
        next(each for each in bases if not issubclass(each, BaseExceptionGroup)),
        str(traceback.TracebackException(type(error), error, None)),
        [(at.co_filename, at.co_name, at.co_firstlineno, line or 1) for at, line in places],
        [str(note) for note in getattr(error, "__notes__", ())],
        {link: _describe(cause, reach, depth + 1)} if cause else {},
    )


def _rebuild(failure: _Failure, reach: Reach) -> BaseException:
    # An error must not make a worker import the user's module.
    error = _load(failure.pickled, reach, may_import=False)
    if not isinstance(error, BaseException) or str(error) != failure.text:
        members = {"__str__": lambda _: failure.text, "__module__": "builtins"}
        base = type(error) if isinstance(error, BaseException) else failure.builtin_base
        kind: Any = type(failure.name, (base,), members)
        error = kind.__new__(kind)
    # A command shows the traceback of such an error, whatever its class.
    vars(error).update(is_from_user_code=True, __notes__=failure.notes)
    for link, cause in failure.causes.items():
        BaseException.__setattr__(error, link, _rebuild(cause, reach))
    return error.with_traceback(_build_traceback(failure.frames))


def _build_traceback(frames: list[tuple[str, str, int, int]]) -> TracebackType | None:
    """Return a traceback through these places, which Python and notebooks show like any other."""
    result = None
    for file, function, first, line in reversed(frames):
        # CPython's table of lines: a first entry moves down, in groups of six bits, and no entry
        # has columns.
        step = 2 * max(line - first, 0)
        table = bytes([0xEF, *(64 | step >> shift & 63 for shift in (0, 6, 12)), step >> 18 & 63])
        code = compile("here()", file, "eval").replace(
            co_name=function, co_firstlineno=first, co_linetable=table + b"\xef\x00" * 3
        )
        result = TracebackType(result, eval(code, {"here": sys._getframe}), 0, line)
    return result
