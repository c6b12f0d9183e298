"""Find what a live function leads to that matters when it runs in a fork."""

import inspect
import io
import sys
import threading
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import islice
from multiprocessing.pool import Pool
from types import FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

from morap_dist.usercode.bytecode import Additions, find_additions, list_globals
from morap_dist.usercode.origins import is_library

# The search has bounds, so that large data does not slow every run.
_MOST_OBJECTS = 5_000
_MOST_ITEMS = 100
_PLAIN = (int, float, complex, bool, str, bytes, type(None))


@dataclass
class Reach:
    """Objects that a function can get at, through the user's own code and data."""

    # The lists, dicts and sets that it only adds to, so that they cannot change a result.
    outputs: list[Any] = field(default_factory=list)
    files: list[Any] = field(default_factory=list)
    # The user's own classes and functions.
    definitions: list[Any] = field(default_factory=list)
    # Whether it leads to a running thread or pool, which a fork would wait for in vain.
    has_threads: bool = False


def find_reach(function: Any) -> Reach:
    """Return what a callable leads to.

    >>> cell = {"log": ["old"], "tabu": []}
    >>> find_reach(eval("lambda: log.append(len(tabu))", cell)).outputs
    [['old']]
    """
    reach, pending = Reach(), deque([("", function)])
    # Each object with the names that it goes by. An item of a container has the empty name.
    found: dict[int, tuple[Any, set[str]]] = {}
    while pending and len(found) < _MOST_OBJECTS:
        name, value = pending.popleft()
        if type(value) not in _PLAIN:
            if id(value) not in found:
                # Proxies and other unusual objects may raise on any access.
                with suppress(Exception):
                    pending += _list_parts(value, reach)
            found.setdefault(id(value), (value, set()))[1].add(name)
    codes = (each.__code__ for each in reach.definitions if type(each) is FunctionType)
    additions = Additions.combine(map(find_additions, codes))
    for value, names in found.values():
        if all(additions.is_output(name, value) for name in names):
            reach.outputs.append(value)
    return reach


def _list_parts(value: Any, reach: Reach) -> Iterator[tuple[str, Any]]:
    """Yield what an object holds, by name, and note in `reach` what kind of object it is."""
    if isinstance(value, io.IOBase):
        reach.files.append(value)
    elif isinstance(value, threading.Thread):
        reach.has_threads |= value.is_alive()
    elif isinstance(value, dict | list | tuple | set):
        items = value.values() if isinstance(value, dict) else value
        yield from (("", each) for each in islice(items, _MOST_ITEMS))
    elif isinstance(value, partial):
        yield from (("", value.func), ("", value.args), *value.keywords.items())
    elif isinstance(value, MethodType):
        yield from (("", value.__self__), ("", value.__func__))
    elif isinstance(value, FunctionType) and _is_own(value.__globals__.get("__name__")):
        reach.definitions.append(value)
        yield from _list_variables(value)
    elif isinstance(value, type) and _is_own(value.__module__):
        reach.definitions.append(value)
        yield from (("", value.__bases__), *((f".{k}", v) for k, v in vars(value).items()))
    elif _is_own(type(value).__module__) or isinstance(value, Pool | Executor | SimpleNamespace):
        yield from (("", type(value)), *((f".{k}", v) for k, v in vars(value).items()))
    elif not isinstance(value, ModuleType):
        yield "", getattr(value, "__wrapped__", None)


def _list_variables(function: FunctionType) -> Iterator[tuple[str, Any]]:
    code = function.__code__
    yield from list_globals(function)
    for each in inspect.signature(function, follow_wrapped=False).parameters.values():
        yield each.name, each.default
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):
            yield name, cell.cell_contents


@cache
def _is_own(module: str | None) -> bool:
    return not is_library(sys.modules.get(module or ""))
