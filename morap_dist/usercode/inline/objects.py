"""Write Python's own numbers and containers, and other objects as pickle would make them."""

import copyreg
import io
import itertools
import json
import socket
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import PurePath
from typing import Any

from morap_dist.usercode.inline.module_text import join_items
from morap_dist.usercode.inline.writer import (
    MAKE_INSIDE,
    CannotCarry,
    Writer,
    format_tuple,
    write_literal,
)
from morap_dist.util.errors import short_repr

# A longer list of plain values goes into a file, which is much quicker to read than source.
_MOST_IN_TEXT = 1000
_PROTOCOL = 4
_IN_JSON = {int, float, str, bool, type(None)}


def write_container(writer: Writer, value: Any) -> str | None:
    """Write a list, dict, set or tuple, or a constant that has no literal.

    What cannot change is written wherever it is used, as whether it is shared is an accident.
    """
    kind = type(value)
    if kind is float:
        return writer.call(writer.text.builtin("float"), repr(value))
    if kind is complex:
        return writer.call(writer.text.builtin("complex"), value.real, value.imag)
    if kind in (range, slice):
        return writer.call(writer.text.builtin(kind.__name__), value.start, value.stop, value.step)
    if kind.__module__.startswith("pathlib") and isinstance(value, PurePath):
        return writer.call(writer.text.refer("pathlib", kind.__name__), str(value))
    if kind is tuple:
        return format_tuple(_write_items(writer, value))
    if kind is frozenset:
        return writer.call(writer.text.builtin("frozenset"), sort_members(writer, value))
    if kind is list and len(value) > _MOST_IN_TEXT and set(map(type, value)) <= _IN_JSON:
        path = writer.add_file(json.dumps(value).encode(), ".json")
        return writer.create(value, f"{writer.text.refer('json')}.loads(({path}).read_bytes())")
    return _write_mutable(writer, value) if kind in (list, dict, set) else None


def sort_members(writer: Writer, members: Iterable[Any]) -> list[Any]:
    """Return a set's members in an order that depends on no hash."""

    def describe(member: Any) -> str:
        if (literal := write_literal(member)) is not None:
            return literal
        alone = Writer(writer.forms)
        alone.text.add(alone.write(member))
        return alone.text.finish()

    return sorted(members, key=describe)


def _write_mutable(writer: Writer, value: Any) -> str:
    text = writer.text
    symbol = writer.remember(value, text.new_symbol(f"{type(value).__name__}_"))
    start = text.add("")
    if isinstance(value, dict):
        empty, whole = "{}", f"{{{join_items(_write_pairs(writer, value))}}}"
    elif isinstance(value, list):
        empty, whole = "[]", f"[{join_items(_write_items(writer, value))}]"
    else:
        empty = f"{text.builtin('set')}()"
        members = join_items(map(writer.write, sort_members(writer, value)))
        whole = f"{{{members}}}" if value else empty
    if not writer.was_recalled(value):
        text.add(whole, target=symbol)
        return symbol
    # Its items lead back to it, so it must exist before them.
    text.replace(start, f"{symbol} = {empty}")
    text.add(f"{symbol}[:] = {whole}" if isinstance(value, list) else f"{symbol}.update({whole})")
    return symbol


def _write_items(writer: Writer, items: Iterable[Any]) -> list[str]:
    return [_write_item(writer, index, item) for index, item in enumerate(items)]


def _write_pairs(writer: Writer, mapping: dict[Any, Any]) -> list[str]:
    pairs = list(mapping.items())
    return [f"{writer.write(key)}: {_write_item(writer, key, item)}" for key, item in pairs]


def _write_item(writer: Writer, key: Any, item: Any) -> str:
    with writer.following(f"[{write_literal(key) or '...'}]"):
        return writer.write(item)


def write_object(writer: Writer, value: Any) -> str:
    """Write an object as the calls that would unpickle it."""
    _refuse_running_things(value)
    if isinstance(value, tuple):
        writer.refuse_secrets(zip(getattr(value, "_fields", ()), value, strict=False))
    recipe = _reduce(value)
    if isinstance(recipe, str):
        return writer.text.refer(getattr(value, "__module__", None) or "builtins", recipe)
    function, arguments = recipe[:2]
    state, items, pairs, set_state = [*recipe[2:], None, None, None, None][:4]
    if isinstance(value, set | frozenset) and function is type(value):
        arguments = (sort_members(writer, value),)
    if function is vars(copyreg)["__newobj__"]:
        expression = writer.call(f"{writer.write(arguments[0])}.__new__", *arguments)
    else:
        expression = writer.call(writer.write(function), *arguments)
    if known := writer.recall(value):
        return known
    variable = writer.create(value, expression)
    if items := list(items or ()):
        writer.text.add(writer.call(f"{variable}.extend", items))
    for key, item in list(pairs or ()):
        with writer.following(f"[{short_repr(key)}]"):
            writer.text.add(f"{variable}[{writer.write(key)}] = {writer.write(item)}")
    if state is None:
        return variable
    if set_state:
        writer.text.add(writer.call(writer.write(set_state), value, state))
    elif hasattr(type(value), "__setstate__"):
        state = _drop_cached(value, state) if type(state) is dict else state
        writer.text.add(writer.call(f"{variable}.__setstate__", state))
    else:
        _write_attributes(writer, value, variable, state)
    return variable


def _refuse_running_things(value: Any) -> None:
    if isinstance(value, io.IOBase | socket.socket):
        raise CannotCarry("is an open file or connection", "Open it inside the function.")
    if isinstance(value, Iterator) and type(value) is not itertools.count:
        raise CannotCarry(
            "is a generator or an iterator, which the first run would use up",
            "Make a list of it, or make it inside the function.",
        )
    if type(value).__module__ in ("_thread", "threading", "multiprocessing.synchronize"):
        raise CannotCarry("is a lock or a thread, which belongs to this process", MAKE_INSIDE)


def _reduce(value: Any) -> Any:
    kind = type(value)
    if kind is itertools.count:
        # Only its text tells where it stands.
        return kind, tuple(map(int, repr(value)[len("count(") : -1].split(",")))
    try:
        special = copyreg.dispatch_table.get(kind)
        return special(value) if special else value.__reduce_ex__(_PROTOCOL)
    except Exception as error:
        what = f"is a {kind.__module__}.{kind.__qualname__}".replace(" builtins.", " ")
        raise CannotCarry(f"{what}, which cannot be copied ({error})", MAKE_INSIDE) from None


def _write_attributes(writer: Writer, value: Any, variable: str, state: Any) -> None:
    """Set the attributes past any `__setattr__`, as a frozen dataclass needs."""
    attributes, slots = state if isinstance(state, tuple) else (state, None)
    text = writer.text
    for name, each in _drop_cached(value, attributes or {}).items():
        with writer.following(f".{name}"):
            code = writer.write(each)
        text.add(f"{variable}.__dict__[{name!r}] = {code}")
    for name, each in sorted((slots or {}).items()):
        with writer.following(f".{name}"):
            code = writer.write(each)
        text.add(f"{text.builtin('object')}.__setattr__({variable}, {name!r}, {code})")


def _drop_cached(value: Any, attributes: dict[str, Any]) -> dict[str, Any]:
    """Leave out what cached properties have stored, so that looking at one changes no key."""
    kind = type(value)
    return {
        name: each
        for name, each in attributes.items()
        if not (isinstance(name, str) and isinstance(getattr(kind, name, None), cached_property))
    }
