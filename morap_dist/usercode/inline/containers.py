"""Write Python's own numbers and containers."""

import json
from collections.abc import Iterable
from pathlib import PurePath
from typing import Any

from morap_dist.usercode.inline.module_text import join_items
from morap_dist.usercode.inline.writer import Writer, format_tuple, write_literal

# A longer list of plain values goes into a file, which is much quicker to read than source.
_MOST_IN_TEXT = 1000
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
