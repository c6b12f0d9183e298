"""Read the table that a problem file names or holds."""

import math
import re
from pathlib import Path
from typing import Any

from morap_dist.problem.catalogue.cells import Cell, Origin, Row, refuse_large, trim
from morap_dist.problem.catalogue.column_names import name_columns
from morap_dist.problem.catalogue.syntax.delimited import delimited_rows, split_again
from morap_dist.problem.catalogue.syntax.layout import Layout, find_layout
from morap_dist.problem.catalogue.syntax.wide import to_long_form
from morap_dist.problem.catalogue.table import Table
from morap_dist.problem.schema import ProblemFile
from morap_dist.problem.size_limits import MAX_AMOUNT
from morap_dist.util.errors import InputError, short_repr, suggest_name
from morap_dist.util.text_file import decode, read_bytes

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_table(file: ProblemFile, folder: Path, place: str, wanted: set[str]) -> Table:
    """Read a problem's component table, from a file under `folder` or from inline entries.

    `wanted` holds the names that the problem file uses. Columns of those names keep them.
    """
    if isinstance(file.components, str) and file.components.strip():
        layout = find_layout(*_file_rows(_find_table(file.components, folder, place), file.sheet))
    else:
        layout = _inline_layout(file.components, Origin(place, "components, entry"))
    origin = layout.origin
    texts, rows = to_long_form(layout.headers, layout.above, layout.rows, origin)
    refuse_large(origin.file, len(rows), len(texts), len(rows) * len(texts))
    return name_columns(texts, rows, origin, wanted, file)


def _find_table(name: str, folder: Path, place: str) -> Path:
    """Find the table's file, allowing for the backslashes and loose letter case of Windows."""
    try:
        path = folder / name.replace("\\", "/")
        path = folder / name if (folder / name).exists() else path
        if path.exists():
            return path
        nearby = [each.name for each in path.parent.glob("*")]
    except OSError as error:
        raise InputError(f"{place}: components = {short_repr(name)}: {error.strerror}.") from None
    if len(alike := [each for each in nearby if each.lower() == path.name.lower()]) == 1:
        return path.with_name(alike[0])
    hint = suggest_name(path.name, nearby)
    raise InputError(
        f"{place}: components = {short_repr(name)}: there is no file {path}. "
        + (hint if hint.startswith("Did") else "The path starts at the problem file's folder.")
    )


def _file_rows(path: Path, sheet: str | None) -> tuple[list[Row], Origin]:
    """Read the rows of a workbook or a text table, which are told apart by their content."""
    content = read_bytes(path)
    if content.startswith(_OLD_OFFICE) or path.suffix.lower() in (".ods", ".numbers", ".xlsb"):
        raise InputError(
            f"{path}: this kind of workbook cannot be read. Save it as xlsx with no password, "
            "or as CSV."
        )
    if content.startswith(_ZIP):
        from morap_dist.problem.catalogue.syntax.workbook import workbook_rows

        return split_again(*workbook_rows(content, str(path), sheet))
    text = decode(content, str(path))
    if re.match(r"""\s*(<[?!]?\w+[ >]|\[?\s*\{\s*["'])""", text):
        raise InputError(f"{path}: this is HTML, XML or JSON. Save the table as CSV or xlsx.")
    return split_again(*delimited_rows(text, str(path)))


def _inline_layout(entries: Any, origin: Origin) -> Layout:
    if not (isinstance(entries, list) and entries and all(isinstance(e, dict) for e in entries)):
        raise InputError(
            f"{origin.file}: components = {short_repr(entries)}: name a CSV, TSV or xlsx file, or "
            "list tables such as { subsystem = 1, reliability = 0.9, cost = 2 }."
        )
    keys = list(dict.fromkeys(key for entry in entries for key in entry))
    refuse_large(origin.file, len(entries), len(keys), len(entries) * len(keys))
    rows = [
        Row(number, [_inline_cell(entry.get(key, "")) for key in keys])
        for number, entry in enumerate(entries, start=1)
    ]
    return Layout(keys, Row(0, []), rows, origin)


def _inline_cell(value: Any) -> Cell:
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if type(value) is int:
        return float(max(-10 * MAX_AMOUNT, min(value, 10 * MAX_AMOUNT)))
    return trim(str(value))
