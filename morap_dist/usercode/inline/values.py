"""Write containers, arrays and tables by their content, and other objects as pickle makes them."""

import copyreg
import io
import json
import sys
from collections.abc import Iterable, Iterator
from functools import cached_property
from inspect import getmembers_static
from pathlib import PurePath
from typing import Any

import numpy as np

from morap_dist.usercode.inline.module_text import join_items
from morap_dist.usercode.inline.writer import (
    MAKE_INSIDE,
    CannotCarry,
    Writer,
    format_tuple,
    write_literal,
)

# A longer list of plain values goes into a file, which is much quicker to read than source.
_LONGEST_LIST = 1000
_IN_JSON = {int, float, str, bool, type(None)}
# A larger array goes into a file.
_LARGEST_ARRAY = 100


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
    if kind is list and len(value) > _LONGEST_LIST and set(map(type, value)) <= _IN_JSON:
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
        pairs = map(": ".join, _write_pairs(writer, value.items()))
        empty, whole = "{}", f"{{{join_items(pairs)}}}"
    elif isinstance(value, list):
        empty, whole = "[]", f"[{join_items(_write_items(writer, value))}]"
    else:
        empty = f"{text.builtin('set')}()"
        members = join_items(map(writer.write, sort_members(writer, value)))
        whole = f"{{{members}}}" if value else empty
    if id(value) not in writer.recalled:
        text.add(whole, target=symbol)
        return symbol
    # Its items lead back to it, so it must exist before them.
    text.replace(start, f"{symbol} = {empty}")
    text.add(f"{symbol}[:] = {whole}" if isinstance(value, list) else f"{symbol}.update({whole})")
    return symbol


def _write_items(writer: Writer, items: Iterable[Any]) -> list[str]:
    return [writer.write_part(f"[{index}]", item) for index, item in enumerate(items)]


def _write_pairs(writer: Writer, pairs: Iterable[tuple[Any, Any]]) -> Iterator[tuple[str, str]]:
    for key, item in list(pairs):
        yield writer.write(key), writer.write_part(f"[{write_literal(key) or '...'}]", item)


def write_object(writer: Writer, value: Any) -> str:
    """Write an object as the calls that would unpickle it."""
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
    for key, item in _write_pairs(writer, pairs or ()):
        writer.text.add(f"{variable}[{key}] = {item}")
    if state is not None and set_state:
        writer.text.add(writer.call(writer.write(set_state), value, state))
    elif state is not None:
        _write_state(writer, value, variable, state)
    return variable


def _write_state(writer: Writer, value: Any, variable: str, state: Any) -> None:
    """Set the attributes as pickle does, past any `__setattr__`."""
    kind, text = type(value), writer.text
    if type(state) is dict:
        # Cached properties are left out, so that looking at one changes no key.
        cached = {name for name, each in getmembers_static(kind) if type(each) is cached_property}
        state = {name: each for name, each in state.items() if name not in cached}
    if hasattr(kind, "__setstate__"):
        text.add(writer.call(f"{variable}.__setstate__", state))
        return
    attributes, slots = state if isinstance(state, tuple) else (state, None)
    for name, each in (attributes or {}).items():
        text.add(f"{variable}.__dict__[{name!r}] = {writer.write_part(f'.{name}', each)}")
    for name, each in sorted((slots or {}).items()):
        code = writer.write_part(f".{name}", each)
        text.add(f"{text.builtin('object')}.__setattr__({variable}, {name!r}, {code})")


def _reduce(value: Any) -> Any:
    try:
        special = copyreg.dispatch_table.get(type(value))
        return special(value) if special else value.__reduce_ex__(4)
    except Exception as error:
        raise CannotCarry(f"cannot be copied ({error}). {MAKE_INSIDE}") from None


def write_array(writer: Writer, value: Any) -> str | None:
    """Write one of NumPy's arrays, numbers or types."""
    if not isinstance(value, np.ndarray | np.generic | np.dtype):
        return None
    numpy = writer.text.refer("numpy")
    if isinstance(value, np.dtype):
        is_simple = value.kind in "biufcSUMmO"
        return writer.call(f"{numpy}.dtype", value.str) if is_simple else None
    if isinstance(value, np.generic):
        is_simple = _has_exact_text(value.dtype)
        return writer.call(f"{numpy}.{value.dtype.name}", value.item()) if is_simple else None
    if type(value) in (np.ndarray, np.memmap):
        return writer.create(value, _write_content(writer, np.asarray(value)))
    return None


def write_generator(writer: Writer, value: Any) -> str | None:
    """Write one of NumPy's random generators, in the state that it has reached."""
    if type(value) is np.random.Generator:
        return writer.create(value, writer.call(writer.write(type(value)), value.bit_generator))
    if type(value) is np.random.SeedSequence:
        return writer.create(value, writer.call(writer.write(type(value)), **value.state))
    if isinstance(value, np.random.BitGenerator) and value.seed_seq is not None:
        variable = writer.create(value, writer.call(writer.write(type(value)), value.seed_seq))
        writer.set_attribute(variable, "state", value.state)
        return variable
    return None


def write_table(writer: Writer, value: Any) -> str | None:
    """Write one of pandas' frames, series or plain indexes, whose pickle shows its history."""
    if not type(value).__module__.startswith("pandas"):
        return None
    pd, pandas = sys.modules["pandas"], writer.text.refer("pandas")
    if type(value) is pd.DataFrame:
        columns = [value.iloc[:, place] for place in range(value.shape[1])]
        series = (_write_column(writer, f"{pandas}.Series", each) for each in columns)
        pairs = join_items(f"{place}: {each}" for place, each in enumerate(series))
        code = f"{pandas}.DataFrame({{{pairs}}}, {writer.write(pd.RangeIndex(len(value)))})"
        code = writer.call(f"{code}.set_axis", value.index)
        return _create_table(writer, value, writer.call(f"{code}.set_axis", value.columns, axis=1))
    if type(value) is pd.Series:
        code = _write_column(writer, f"{pandas}.Series", value, index=value.index, name=value.name)
        return _create_table(writer, value, code)
    if type(value) is pd.RangeIndex:
        limits = (value.start, value.stop, value.step)
        return writer.call(f"{pandas}.RangeIndex", *limits, **_name_of(value))
    if type(value) is pd.Index:
        extra = {"tupleize_cols": False} if value.dtype == object else {}
        return _write_column(writer, f"{pandas}.Index", value, **_name_of(value), **extra)
    if isinstance(value, pd.StringDtype):
        return writer.call(f"{pandas}.api.types.pandas_dtype", str(value))
    return None


def _has_exact_text(dtype: np.dtype) -> bool:
    """Return whether Python's own numbers hold every value of this type."""
    return dtype.kind in "biuf" and dtype.itemsize <= 8 and dtype.isnative


def _write_content(writer: Writer, array: np.ndarray) -> str:
    numpy = writer.text.refer("numpy")
    if array.dtype == object:
        code = writer.call(f"{numpy}.fromiter", list(array.flat), dtype="object")
        return code if array.ndim == 1 else writer.call(f"{code}.reshape", array.shape)
    is_small = 0 < array.size <= _LARGEST_ARRAY and not np.isfortran(array)
    if is_small and _has_exact_text(array.dtype):
        return writer.call(f"{numpy}.array", array.tolist(), dtype=array.dtype.name)
    if array.dtype.hasobject:
        return writer.call(f"{numpy}.array", array.tolist(), dtype=array.dtype)
    np.save(buffer := io.BytesIO(), array, allow_pickle=False)
    return f"{numpy}.load({writer.add_file(buffer.getvalue(), '.npy')})"


def _write_column(writer: Writer, constructor: str, column: Any, **keywords: Any) -> str:
    is_numpy = isinstance(column.dtype, np.dtype)
    values = np.array(column) if is_numpy else column.tolist()
    # Without its type, pandas would guess one for a column of objects.
    if not is_numpy or column.dtype == object:
        keywords["dtype"] = column.dtype
    return writer.call(constructor, values, **keywords)


def _create_table(writer: Writer, table: Any, expression: str) -> str:
    variable = writer.create(table, expression)
    if table.attrs:
        writer.set_attribute(variable, "attrs", table.attrs)
    return variable


def _name_of(index: Any) -> dict[str, Any]:
    return {} if index.name is None else {"name": index.name}
