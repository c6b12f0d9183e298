"""Turn a study that is given as a dict into what reading its file would give."""

import os
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from morap_dist.study.grids import MAX_RUNS
from morap_dist.util.errors import InputError
from morap_dist.util.near_one import parse_float
from morap_dist.util.plain_values import to_plain

_MAX_DEPTH = 20
# With None as their value these count as not given. For a solver's setting, None is a value.
_OPTIONAL_KEYS = ("label", "problems", "limits", "columns")


def plain_study(study: Mapping[str, Any], place: str) -> dict[str, Any]:
    """Return a copy made of dicts, lists and plain values. Problems and functions stay as they are.

    >>> plain_study({"seeds": range(2), "solver": ({"population": np.array([4, 8])},)}, "study")
    {'seeds': [0, 1], 'solver': [{'population': [4, 8]}]}
    """
    return {
        str(key): _convert(value, str(key), place, 0)
        for key, value in study.items()
        if value is not None
    }


def _convert(value: Any, key: str, place: str, depth: int) -> Any:
    if depth > _MAX_DEPTH:
        raise InputError(f"{place}: keys or lists are nested past the limit. Flatten them.")
    if callable(value):
        return value
    if isinstance(value, Mapping):
        return {
            str(name): _convert(each, str(name), place, depth + 1)
            for name, each in value.items()
            if each is not None or name not in _OPTIONAL_KEYS
        }
    if _is_too_long(value):
        raise InputError(
            f"{place}: {key} has more values than the limit of {MAX_RUNS:,} runs. Use fewer."
        )
    if isinstance(value, range):
        return list(value)
    if isinstance(value, list | tuple):
        return [_convert(each, key, place, depth + 1) for each in value]
    if isinstance(value, os.PathLike) and key in ("problems", "use"):
        # As text it could be taken for a built-in name.
        return Path(value)
    if isinstance(value, Decimal):
        return float("nan") if value.is_nan() else parse_float(value)
    return to_plain(value)


def _is_too_long(value: Any) -> bool:
    if isinstance(value, range):
        return bool(value[MAX_RUNS:])
    return isinstance(value, np.ndarray) and value.size > MAX_RUNS
