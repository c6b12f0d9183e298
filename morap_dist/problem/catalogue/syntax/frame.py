"""Read the rows of a pandas DataFrame, as they would stand in a text file.

Data rows are numbered by position, from 0, and the rows of column labels count back from -1.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta
from decimal import Decimal, localcontext
from fractions import Fraction
from itertools import chain, islice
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
from morap_dist.problem.catalogue.syntax.delimited import split_again
from morap_dist.problem.catalogue.syntax.layout import HEADER_SEARCH_ROWS, gather_rows, header_score
from morap_dist.problem.catalogue.syntax.numerals import PLAIN
from morap_dist.util.errors import short_repr
from morap_dist.util.plain_values import to_plain

_ROWS_AT_ONCE = 10_000
# What pandas calls a column that had no header in its file.
_UNNAMED = re.compile(r"Unnamed: \d+(\.\d+|_level_\d+)?")


def frame_rows(frame: pd.DataFrame, origin: Origin) -> tuple[list[Row], Origin]:
    """Return the rows of a frame's labels and values, and an origin that names them as pandas does.

    The index comes first, unless it only numbers the rows.
    """
    refuse_large(origin.file, len(frame), frame.shape[1], frame.size)
    levels = [_labels(frame.columns.get_level_values(at)) for at in range(frame.columns.nlevels)]
    index = _index_levels(frame, levels[0])
    body = _records(frame, index)
    start = list(islice(body, HEADER_SEARCH_ROWS))

    def score(cells: Sequence[Cell]) -> int:
        return header_score(Row(0, list(cells)), origin)

    head = _header_rows(levels, [_label(frame.index.names[at]) for at in index], score)
    best_below = max(map(score, start), default=0)
    if index and score([cells[0] for cells in start]) >= 2 > score(head[-1]):
        # The headers run down the index, as after `frame.T`.
        head[-1][0] = _label(frame.columns.names[-1])
    elif score(head[-1]) > best_below:
        _name_index(head[-1], len(index), origin)
    elif best_below >= 2 and _only_numbers(frame.columns):
        head = []
    origin = origin._replace(name_row=_row_namer(frame, len(index)))
    rows = gather_rows(enumerate(chain(head, start, body), start=-len(head)), origin)
    return _split_again(rows, origin), origin


def _index_levels(frame: pd.DataFrame, headers: list[str]) -> list[int]:
    """Return the levels of the index that say what no column does."""

    def is_copy(level: int) -> bool:
        name, values = _label(frame.index.names[level]), frame.index.get_level_values(level)
        namesakes = (at for at, each in enumerate(headers) if name and each == name)
        return any(_cells(frame.iloc[:, at]) == _cells(values) for at in namesakes)

    levels = () if _only_numbers(frame.index) else range(frame.index.nlevels)
    return [level for level in levels if not is_copy(level)]


def _records(frame: pd.DataFrame, index: list[int]) -> Iterator[Sequence[Cell]]:
    """Yield each row's cells. Few are converted at a time, so a limit can stop the work."""
    for start in range(0, len(frame), _ROWS_AT_ONCE):
        rows = frame.iloc[start : start + _ROWS_AT_ONCE]
        columns = [*map(rows.index.get_level_values, index), *(each for _, each in rows.items())]
        yield from zip(*map(_cells, columns), strict=True)


def _only_numbers(labels: pd.Index) -> bool:
    return labels.names == [None] and labels.inferred_type in ("integer", "empty")


def _header_rows(
    levels: list[list[str]], index_names: list[str], score: Callable[[Sequence[Cell]], int]
) -> list[list[Cell]]:
    """Return the levels of the column labels as rows, the one with the headers last.

    The levels below that one hold units or component types, and join it in brackets.
    """
    position = max(range(len(levels)), key=lambda at: score(levels[at]))
    headers = list(levels[position])
    for lower in levels[position + 1 :]:
        upper = ""
        for at, text in enumerate(lower):
            # In a file, a header that spans several columns stands only above the first.
            upper = headers[at] or upper
            if text and text != upper:
                headers[at] = f"{upper} ({text.strip('[]()')})" if upper else text
    above: list[list[Cell]] = [[*[""] * len(index_names), *each] for each in levels[:position]]
    return [*above, [*index_names, *headers]]


def _name_index(headers: list[Cell], levels: int, origin: Origin) -> None:
    """Let an index with no name give the subsystems, and then the types, if no column does."""
    texts = [label(each) for each in headers]
    taken = {origin.meanings.get(plain_name(text)) or parse_header(text).meaning for text in texts}
    if "subsystem" not in taken:
        unnamed = (at for at in range(levels) if not headers[at])
        lacking = (name for name in ("subsystem", "component") if name not in taken)
        for at, name in zip(unnamed, lacking, strict=False):
            headers[at] = name


def _split_again(rows: list[Row], origin: Origin) -> list[Row]:
    """Split a frame of one column, which pandas makes of a file when given the wrong separator."""
    shift = 1 - rows[0].number if rows else 0
    shifted = origin._replace(name_row=lambda _, number: origin.row(number - shift))
    split, _ = split_again([Row(number + shift, cells) for number, cells in rows], shifted)
    return [Row(number - shift, cells) for number, cells in split]


def _row_namer(frame: pd.DataFrame, index_width: int) -> Callable[[str, int], str]:
    """Return a function that names a row by its label, and by its position where that differs."""
    down, across = frame.index, frame.columns

    def name_row(word: str, number: int) -> str:
        # The columns of a table whose headers run down its side count from 1.
        labels, at = (down, number) if word == "row" else (across, number - 1 - index_width)
        if not 0 <= at < len(labels):
            return "the header" if word == "row" else "the index"
        name = short_repr(labels[at : at + 1].tolist()[0])
        return f"{word} {name}" + ("" if name == str(at) else f" (iloc {at})")

    return name_row


def _labels(level: pd.Index) -> list[str]:
    return ["" if _UNNAMED.fullmatch(text) else text for text in map(label, _cells(level))]


def _label(name: Any) -> str:
    return "" if name is None else _labels(pd.Index([name], tupleize_cols=False))[0]


def _cells(column: pd.Series | pd.Index) -> list[Cell]:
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
    if isinstance(value, Fraction):
        with localcontext(prec=60):
            value = Decimal(value.numerator) / value.denominator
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
