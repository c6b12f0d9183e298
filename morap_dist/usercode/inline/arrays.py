"""Write NumPy's arrays and pandas' tables by their content, however they lie in memory."""

import io
import sys
from typing import Any

import numpy as np

from morap_dist.usercode.inline.module_text import join_items
from morap_dist.usercode.inline.writer import Writer

# A larger array goes into a file.
_MOST_IN_TEXT = 100
# A generator that was given no seed has 128 random bits in its place.
_LARGEST_SEED = 2**96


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
        if isinstance(value.entropy, int) and value.entropy > _LARGEST_SEED:
            writer.cautions.append(
                f"{writer.describe_trail()} seems to be a generator without a seed. Its state is "
                "in the key, so a study will not resume after a restart. Use `rng`, or seed it."
            )
        return writer.create(value, writer.call(writer.write(type(value)), **value.state))
    if isinstance(value, np.random.BitGenerator) and value.seed_seq is not None:
        variable = writer.create(value, writer.call(writer.write(type(value)), value.seed_seq))
        writer.set_attribute(variable, "state", value.state)
        return variable
    return None


def write_table(writer: Writer, value: Any) -> str | None:
    """Write one of pandas' frames, series, indexes or arrays."""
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
    if type(value) is pd.MultiIndex:
        levels = [value.get_level_values(level) for level in range(value.nlevels)]
        return writer.call(f"{pandas}.MultiIndex.from_arrays", levels)
    if type(value) is pd.DatetimeIndex:
        code = _write_column(writer, f"{pandas}.Index", value, **_name_of(value))
        return f"{pandas}.DatetimeIndex({code}, freq={value.freqstr!r})"
    if isinstance(value, pd.Index):
        extra = {"tupleize_cols": False} if value.dtype == object else {}
        return _write_column(writer, f"{pandas}.Index", value, **_name_of(value), **extra)
    if type(value) is pd.CategoricalDtype:
        return writer.call(f"{pandas}.CategoricalDtype", value.categories, value.ordered)
    if isinstance(value, pd.api.extensions.ExtensionDtype):
        # Some types, such as one with an unusual time zone, cannot be made from their name.
        is_named = _is_named_type(pd, value)
        return writer.call(f"{pandas}.api.types.pandas_dtype", str(value)) if is_named else None
    if isinstance(value, pd.api.extensions.ExtensionArray):
        return writer.create(value, writer.call(f"{pandas}.array", list(value), dtype=value.dtype))
    return None


def _has_exact_text(dtype: np.dtype) -> bool:
    """Return whether Python's own numbers hold every value of this type."""
    return dtype.kind in "biuf" and dtype.itemsize <= 8 and dtype.isnative


def _write_content(writer: Writer, array: np.ndarray) -> str:
    numpy = writer.text.refer("numpy")
    if array.dtype == object:
        code = writer.call(f"{numpy}.fromiter", list(array.flat), dtype="object")
        return code if array.ndim == 1 else writer.call(f"{code}.reshape", array.shape)
    is_small = 0 < array.size <= _MOST_IN_TEXT and not np.isfortran(array)
    if is_small and _has_exact_text(array.dtype):
        return writer.call(f"{numpy}.array", array.tolist(), dtype=array.dtype.name)
    if array.dtype.hasobject:
        return writer.call(f"{numpy}.array", array.tolist(), dtype=array.dtype)
    writer.check_room(array.nbytes)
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


def _is_named_type(pd: Any, dtype: Any) -> bool:
    try:
        return bool(pd.api.types.pandas_dtype(str(dtype)) == dtype)
    except (TypeError, ValueError, NotImplementedError):
        return False
