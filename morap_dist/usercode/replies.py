"""Bring back from another process what a user's function returned, raised and added to."""

import io
import logging
import pickle
import sys
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from types import TracebackType
from typing import Any, NamedTuple, Self

from numba import cloudpickle

from morap_dist.usercode.reach import Reach

_log = logging.getLogger(__name__)
_ABSENT = object()
_MOST_CAUSES = 20


class _Frame(NamedTuple):
    """A place in a traceback."""

    file: str
    function: str
    first_line: int
    line: int


class _Failure(NamedTuple):
    """An exception, with enough besides its pickle to stand in for it if that cannot be read."""

    pickled: bytes | None
    name: str
    builtin_base: type[BaseException]
    text: str
    notes: list[str]
    frames: list[_Frame]
    cause: "_Failure | None"
    is_cause_explicit: bool


class Reply(NamedTuple):
    """How a task in another process ended. `additions` has a pickle for each of its outputs."""

    value: Any
    failure: _Failure | None
    additions: list[bytes | None]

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

    def interrupted(self) -> Self:
        """Return the reply with an interrupt as its error, even if the task has swallowed that."""
        is_told = self.failure and self.failure.builtin_base is KeyboardInterrupt
        return self if is_told else self._replace(failure=_describe(KeyboardInterrupt(), Reach()))


def attempt(task: Callable[[], Any], reach: Reach) -> Reply:
    """Call a task, and return how it ended."""
    before = [len(each) if isinstance(each, list) else each.copy() for each in reach.outputs]
    value = failure = None
    try:
        value = task()
    except BaseException as error:
        failure = _describe(error, reach)
    added = map(_find_added, reach.outputs, before)
    return Reply(value, failure, [_dump(each, reach, cloudpickle.Pickler) for each in added])


def _find_added(output: Any, before: Any) -> Any:
    if isinstance(output, dict):
        return {key: each for key, each in output.items() if before.get(key, _ABSENT) is not each}
    return output[before:] if isinstance(output, list) else output - before


def _dump(value: Any, reach: Reach, kind: Any = pickle.Pickler) -> bytes | None:
    """Return a value's pickle, or None if it has none."""
    # The user's classes and functions, which may have no importable name, are the same objects
    # on both sides of a fork.
    numbers = {id(each): number for number, each in enumerate(reach.definitions)}

    class Pickler(kind):
        def persistent_id(self, each: Any) -> int | None:
            return numbers.get(id(each))

    with suppress(Exception):
        Pickler(buffer := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(value)
        return buffer.getvalue()
    return None


def _load(pickled: bytes | None, reach: Reach, may_import: bool = True) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, number: int) -> Any:
            return reach.definitions[number]

        def find_class(self, module: str, name: str) -> Any:
            if not may_import and module not in sys.modules:
                raise ImportError(module)
            return super().find_class(module, name)

    with suppress(Exception):
        return Unpickler(io.BytesIO(pickled or b"")).load()
    return None


def _describe(error: BaseException, reach: Reach, depth: int = 0) -> _Failure:
    cause = error.__cause__ or (None if error.__suppress_context__ else error.__context__)
    bases: Any = (each for each in type(error).__mro__ if each.__module__ == "builtins")
    places = ((frame.f_code, line) for frame, line in traceback.walk_tb(error.__traceback__))
    return _Failure(
        _dump(error, reach),
        type(error).__name__,
        next(each for each in bases if not issubclass(each, BaseExceptionGroup)),
        str(traceback.TracebackException(type(error), error, None)),
        [str(note) for note in getattr(error, "__notes__", ())],
        [_Frame(at.co_filename, at.co_name, at.co_firstlineno, line or 1) for at, line in places],
        _describe(cause, reach, depth + 1) if cause and depth < _MOST_CAUSES else None,
        error.__cause__ is not None,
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
    vars(error)["is_from_user_code"] = True
    if failure.notes:
        vars(error)["__notes__"] = failure.notes
    if failure.cause:
        link = "__cause__" if failure.is_cause_explicit else "__context__"
        BaseException.__setattr__(error, link, _rebuild(failure.cause, reach))
    return error.with_traceback(_build_traceback(failure.frames))


def _build_traceback(frames: Sequence[_Frame]) -> TracebackType | None:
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
