"""Convert the values that people have at hand in Python to those that a TOML file would give."""

import os
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np


def is_pandas(value: object, *classes: str) -> bool:
    """Return whether a value is of one of these pandas classes, without importing pandas."""
    pandas = sys.modules.get("pandas")
    return isinstance(value, tuple(getattr(pandas, name, ()) for name in classes))


def to_plain(value: Any) -> Any:
    """Return a copy of a value that is made of dicts, lists, texts and Python's own numbers.

    A narrow float becomes the number that it prints as. A Series with text labels becomes a dict.
    Anything that has no such form, such as a DataFrame or a function, is left as it is.

    >>> to_plain({"limits": {"weight": np.float32(0.1)}, "skip_rows": np.arange(2), 3: (True,)})
    {'limits': {'weight': 0.1}, 'skip_rows': [0, 1], '3': [True]}
    """
    if isinstance(value, np.floating):
        return float(value if isinstance(value, float) else np.format_float_scientific(value))
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {str(key): to_plain(each) for key, each in value.items()}
    if is_pandas(value, "Series") and value.index.inferred_type == "string":
        return dict(zip(value.index, to_plain(value.to_numpy()), strict=True))
    if is_pandas(value, "Series", "Index") or isinstance(value, np.ndarray):
        array = np.asarray(value)
        return [to_plain(each) for each in array] if array.ndim else to_plain(array[()])
    if isinstance(value, list | tuple | range):
        return [to_plain(each) for each in value]
    return value


def as_list(value: Any) -> list[Any]:
    """Return a list as it is, and any other value as a list of one."""
    return value if isinstance(value, list) else [value]
