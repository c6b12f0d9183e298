"""Read the rows of a pandas DataFrame, as they would stand in a text file.

Data rows are numbered by position, from 0, and the column labels are row -1.
"""

import re
from datetime import timedelta
from decimal import Decimal
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from morap_dist.problem.catalogue.cells import (
    Cell,
    Origin,
    Row,
    label,
    refuse_large,
    trim,
)
from morap_dist.problem.catalogue.headers import parse_header, plain_name
from morap_dist.problem.catalogue.syntax.layout import gather_rows, header_score
from morap_dist.problem.catalogue.syntax.numerals import PLAIN
from morap_dist.util.errors import short_repr
from morap_dist.util.plain_values import to_plain

_ROWS_AT_ONCE = 10_000
# What pandas calls a column that had no header in its file.
_UNNAMED = re.compile(r"^Unnamed: \d+(\.\d+|_level_\d+)?$")


def frame_rows(frame: pd.DataFrame, origin: Origin) -> tuple[list[Row], Origin]:
    """Return the rows of a frame's labels and values, and an origin that names them as pandas does.

    The index comes first, unless it only numbers the rows or repeats a column.
    """
    refuse_large(origin.file, len(frame), frame.shape[1], frame.size)
    headers = _join_levels(frame.columns, origin)
    numbers = frame.index.names == [None] and frame.index.inferred_type in ("integer", "empty")
    levels = [] if numbers else map(frame.index.get_level_values, range(frame.index.nlevels))
    index = [each for each in levels if not _is_copy(each, frame)]
    # An index with no name gives the subsystems, and then the types, if no column does.
    taken = {
        origin.meanings.get(plain_name(text)) or parse_header(text).meaning for text in headers
    }
    lacking = (n for n in ("subsystem", "component") if not {"subsystem", n} & taken and any(taken))
    names = [each.name or frame.columns.name or next(lacking, "") for each in index]
    columns = [*index, *(each for _, each in frame.items())]
    # Few rows are converted at a time, so that a limit can stop the work.
    chunks = (
        zip(*(_cells(each.array[start : start + _ROWS_AT_ONCE]) for each in columns), strict=True)
        for start in range(0, len(frame), _ROWS_AT_ONCE)
    )
    records = chain([[*map(str, names), *headers]], chain.from_iterable(chunks))

    def name_row(number: int) -> str:
        name = short_repr(frame.index[number : number + 1].tolist()[0]) if number >= 0 else ""
        return f"row {name}" + f" (iloc {number})" * (name != str(number)) if name else "the header"

    origin = origin._replace(name_row=name_row)
    return gather_rows(enumerate(records, start=-1), origin), origin


def _is_copy(level: pd.Index, frame: pd.DataFrame) -> bool:
    namesakes = (column for name, column in frame.items() if name == level.name)
    return any(_cells(each.array) == _cells(level.array) for each in namesakes)


def _join_levels(labels: pd.Index, origin: Origin) -> list[str]:
    """Return the headers. Further levels hold units or component types, and join in brackets."""
    cells = (_cells(labels.get_level_values(at).array) for at in range(labels.nlevels))
    levels = [[_UNNAMED.sub("", label(cell)) for cell in each] for each in cells]
    levels.sort(key=lambda each: -header_score(Row(0, [*each]), origin))
    parts = ([*dict.fromkeys(filter(None, each))] or [""] for each in zip(*levels, strict=True))
    return [top + "".join(f" ({low.strip('[]()')})" for low in rest) for top, *rest in parts]


def _cells(column: Any) -> list[Cell]:
    """Return a column's cells. Every kind of missing value is blank."""
    blanks = np.asarray(column.isna())
    filled = column[~blanks]
    # Widened, a float32 of 0.9 would be 0.8999999761581421. Only an array keeps its width.
    array = np.asarray(filled)
    values = iter(array if array.dtype.kind == "f" else filled.tolist())
    return ["" if blank else _cell(next(values)) for blank in blanks.tolist()]


def _cell(value: Any) -> Cell:
    """Write a value as text. A float gets the fewest digits that tell it from its neighbours."""
    if isinstance(value, timedelta):
        return f"{value / timedelta(hours=1)!r} h"
    if isinstance(value, int) and abs(value) > 10**300:
        # Python refuses to print an integer of thousands of digits.
        return f"{Decimal(value):.3e}"
    if not isinstance(value, float | np.floating | Decimal):
        return trim(str(value))
    if value != value:
        return ""
    text = str(value if isinstance(value, np.longdouble) else to_plain(value)).removesuffix(".0")
    # As text, 1.234 could be taken for a number with a thousands separator.
    return text if PLAIN.fullmatch(text) or not np.isfinite(float(text)) else float(text)
