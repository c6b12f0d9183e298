"""Write any other object from the recipe that it gives to pickle, or refuse it."""

import copyreg
import io
import itertools
import socket
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from morap_dist.usercode.inline.containers import sort_members
from morap_dist.usercode.inline.writer import MAKE_INSIDE, CannotCarry, Writer
from morap_dist.util.errors import short_repr

_PROTOCOL = 4


def write_object(writer: Writer, value: Any) -> str:
    """Write an object as the calls that would unpickle it."""
    _refuse_running_things(value)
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
