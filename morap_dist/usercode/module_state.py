"""Save what a user's modules hold after their import, and put it back after each run.

A run then starts as it would in a new process, without paying for the import again. The walk
covers the modules' globals and all that they lead to through containers, arrays, generators, the
user's own functions, classes and objects, and those objects of libraries that have no private
attributes. The inner state of any other object cannot be put back safely, and is left alone.
"""

import itertools
import random
import sys
from array import array
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from copy import copy
from functools import partial
from operator import is_
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

# Checking takes time in every run. Past this many items, only each container's length is checked.
_MOST_ITEMS = 20_000
# A larger array is checked at about this many evenly spaced places.
_MOST_CHECKED = 20_000
_MOST_ARRAY_BYTES = 100_000_000
_IMMUTABLE = frozenset({int, float, complex, bool, str, bytes, type(None)})


class ModuleState:
    """The state of some modules at the time when this object was made."""

    def __init__(self, modules: Iterable[ModuleType]) -> None:
        # Breadth first, so that a large table does not crowd out the small state beside it.
        self._pending: deque[Any] = deque()
        self._restorers: list[Callable[[], object]] = []
        self._room, self._names = _MOST_ITEMS, set[str]()
        for module in modules:
            self._names.add(module.__name__)
            self._save_attributes(module)
        seen: dict[int, object] = {id(sys.modules): None, id(sys.path): None}
        while self._pending:
            value = self._pending.popleft()
            if type(value) not in _IMMUTABLE and id(value) not in seen:
                seen[id(value)] = value
                # Proxies and other unusual objects may raise on any access.
                with suppress(Exception):
                    self._save(value)

    def restore(self) -> None:
        """Undo every change since, in place."""
        for restore in self._restorers:
            restore()

    def _save(self, value: Any) -> None:
        if isinstance(value, np.ndarray):
            self._save_array(value)
        elif isinstance(value, np.random.Generator):
            self._pending.append(value.bit_generator)
        elif isinstance(value, np.random.BitGenerator):
            self._restorers.append(partial(setattr, value, "state", value.state))
        elif isinstance(value, np.random.RandomState):
            if value is not vars(np.random.mtrand)["_rand"]:
                self._restorers.append(partial(value.set_state, value.get_state(legacy=False)))
        elif isinstance(value, random.Random):
            if value is not vars(random)["_inst"]:
                self._restorers.append(partial(value.setstate, value.getstate()))
        elif isinstance(value, CellType):
            self._restorers.append(partial(setattr, value, "cell_contents", value.cell_contents))
            self._pending.append(value.cell_contents)
        elif isinstance(value, MethodType):
            self._pending += [value.__self__, value.__func__]
        elif isinstance(value, staticmethod | classmethod):
            self._pending.append(value.__func__)
        elif isinstance(value, partial):
            self._pending += [value.func, value.args, value.keywords]
        elif isinstance(value, FunctionType | type) or hasattr(type(value), "cache_info"):
            if value.__module__ in self._names:
                self._save_definition(value)
        elif not isinstance(value, ModuleType):
            self._save_instance(value)

    def _save_definition(self, value: Any) -> None:
        """Save one of the user's functions or classes."""
        self._save_attributes(value)
        if isinstance(value, FunctionType):
            self._pending += [value.__defaults__, value.__kwdefaults__, value.__closure__]
        elif not isinstance(value, type) and value.__wrapped__.__code__.co_argcount:
            # A cached function with no arguments is the way to load something once.
            self._restorers.append(partial(_restore_cache, value, value.cache_info().currsize))

    def _save_instance(self, value: Any) -> None:
        attributes = getattr(value, "__dict__", {})
        own = type(value).__module__ in self._names
        if not own and any(name.startswith("_") for name in attributes):
            return
        if attributes or own:
            self._save_attributes(value)
        if isinstance(value, bytearray | array):
            self._restorers.append(partial(_restore_buffer, value, copy(value)))
        elif isinstance(value, dict | list | set | deque | tuple | frozenset):
            items = _list_items(value)
            if closely := len(items) <= self._room:
                self._room -= len(items)
                self._pending += items
            if not isinstance(value, tuple | frozenset):
                self._restorers.append(partial(_restore_items, value, len(value), items, closely))

    def _save_attributes(self, owner: Any) -> None:
        saved = _read_attributes(owner)
        self._restorers.append(partial(_restore_attributes, owner, saved, _copy_counters(saved)))
        self._pending += saved.values()

    def _save_array(self, value: np.ndarray) -> None:
        is_plain = value.flags.writeable and not isinstance(value, np.memmap)
        if is_plain and value.nbytes <= _MOST_ARRAY_BYTES:
            saved = value.copy()
            self._restorers.append(partial(_restore_array, value, saved, _sample(saved)))


def _read_attributes(owner: Any) -> dict[str, Any]:
    attributes = dict(getattr(owner, "__dict__", {}))
    for name in getattr(type(owner), "__slots__", ()):
        with suppress(AttributeError):
            attributes[name] = getattr(owner, name)
    return {name: each for name, each in attributes.items() if not name.startswith("__")}


def _copy_counters(attributes: dict[str, Any]) -> dict[str, str]:
    """Return the place that each `itertools.count` has reached, which only its text tells."""
    return {name: repr(each) for name, each in attributes.items() if type(each) is itertools.count}


def _restore_attributes(owner: Any, saved: dict[str, Any], counters: dict[str, str]) -> None:
    for name, text in counters.items():
        if repr(saved[name]) != text:
            with suppress(ValueError):
                saved[name] = itertools.count(*map(int, text[len("count(") : -1].split(",")))
    # Going round the owner's own methods also works for a frozen dataclass.
    base: Any = type if isinstance(owner, type) else object
    now = _read_attributes(owner)
    for name in now.keys() - saved.keys():
        base.__delattr__(owner, name)
    for name, value in saved.items():
        if name not in now or now[name] is not value:
            base.__setattr__(owner, name, value)


def _list_items(container: Any) -> list[Any]:
    """Return a container's items. A dict gives its keys, and then its values."""
    return [*container, *container.values()] if isinstance(container, dict) else list(container)


def _restore_items(container: Any, length: int, items: list[Any], closely: bool) -> None:
    if len(container) == length and (not closely or all(map(is_, _list_items(container), items))):
        return
    container.clear()
    if isinstance(container, dict):
        container.update(dict(zip(items[:length], items[length:], strict=True)))
    elif isinstance(container, set):
        container.update(items)
    else:
        container.extend(items)


def _restore_buffer(buffer: Any, saved: Any) -> None:
    if buffer != saved:
        buffer[:] = saved


def _sample(values: np.ndarray) -> bytes:
    return np.asarray(values).flat[:: 1 + values.size // _MOST_CHECKED].tobytes()


def _restore_array(values: np.ndarray, saved: np.ndarray, sample: bytes) -> None:
    if values.shape == saved.shape and _sample(values) != sample:
        values[...] = saved


def _restore_cache(function: Any, size: int) -> None:
    if function.cache_info().currsize > size:
        function.cache_clear()
