"""Write CSV that keeps every digit, and that a spreadsheet cannot mistake for formulas."""

import csv
import io
import math
from collections.abc import Iterable
from typing import Any

_FORMULA_STARTS = ("=", "+", "-", "@")


def csv_text(header: Iterable[str], rows: Iterable[Iterable[Any]]) -> str:
    """Return the rows as CSV. None and NaN become empty cells."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return "" if math.isnan(value) else float.__repr__(value)
    if not isinstance(value, str):
        return value
    # The writer quotes a line feed, but would let a carriage return start a new row.
    text = value.replace("\r\n", "\n").replace("\r", "\n")
    live = text.startswith(("\t", "\n")) or text.lstrip().startswith(_FORMULA_STARTS)
    return f"'{text}" if live else text
