"""Read the rows of text tables: CSV, TSV and their relatives."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from morap_dist.problem.catalogue.cells import Cell, Origin, Row, filled_rows, refuse_large, trim
from morap_dist.problem.catalogue.syntax.layout import (
    HEADER_SEARCH_ROWS,
    header_score,
    overhang_error,
)
from morap_dist.problem.size_limits import MAX_LINE_LENGTH, MAX_TABLE_ROWS
from morap_dist.util.errors import InputError

_SEPARATORS = (",", ";", "\t", "|")
_ALIGNED = "  "
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
# A spreadsheet may save all its 1,048,576 rows, and a table may be double-spaced.
_MOST_LINES = 2 * MAX_TABLE_ROWS


def delimited_rows(text: str, origin: Origin) -> tuple[list[Row], Origin]:
    """Split text into rows of cells, at the separator that it declares or that fits best."""
    _refuse_many_lines(text, origin.file)
    if declared := _DECLARATION.match(text):
        separator, text = declared[1], "\n" + text[declared.end() :]
    else:
        separator = _separator(text, origin)
    # A spreadsheet that expects semicolons takes each line for one cell, and pads the rows.
    if separator == "," and text.partition("\n")[0].endswith(";"):
        text = "\n".join(line.rstrip(";") for line in text.split("\n"))
    origin = origin._replace(
        decimal_point=separator in (",", " ", _ALIGNED), piped=separator == "|"
    )
    start = _first_records(text, separator, origin)
    rows = filled_rows(_records(text, separator, origin), origin)
    if separator == "," and start:
        _refuse_unquoted_commas(max(start, key=lambda row: header_score(row, origin)), rows, origin)
    return rows, origin


def split_again(rows: list[Row], origin: Origin) -> tuple[list[Row], Origin]:
    """Split rows of one cell each, which a spreadsheet saves when given the wrong separator."""
    if not rows or any(len(row.cells) > 1 for row in rows):
        return rows, origin
    lines = [""] * rows[-1].number
    for row in rows:
        lines[row.number - 1] = str(row.cells[0]).replace("\n", " ")
    rows, found = delimited_rows("\n".join(lines), origin._replace(row_word="line"))
    return rows, found._replace(row_word=origin.row_word)


def _refuse_many_lines(text: str, place: str) -> None:
    """Refuse too many rows by counting lines, which is far quicker than parsing them."""
    lines = text.count("\n")
    if lines > _MOST_LINES:
        refuse_large(place, lines, 0, 0)
    if lines > MAX_TABLE_ROWS and '"' not in text:
        refuse_large(place, sum(1 for _ in re.finditer(r"\w.*", text)), 0, 0)


def _separator(text: str, origin: Origin) -> str:
    """Return the separator under which a row names most known columns, with spaces tried last."""

    def merit(separator: str) -> tuple[int, int]:
        rows = _first_records(text, separator, origin)
        return max(((header_score(row, origin), len(row.cells)) for row in rows), default=(0, 0))

    merits = {each: merit(each) for each in _SEPARATORS if each in text} or {",": (0, 0)}
    if max(merits.values())[0] < 2:
        spaced = {each: merit(each) for each in (_ALIGNED, " ")}
        merits |= {each: (score, 0) for each, (score, _) in spaced.items() if score >= 2}
    return max(merits, key=merits.__getitem__)


def _first_records(text: str, separator: str, origin: Origin) -> list[Row]:
    rows = []
    # Under the wrong separator the quotes may make no sense.
    with suppress(InputError):
        for number, cells in islice(_records(text, separator, origin), 10 * HEADER_SEARCH_ROWS):
            rows += [Row(number, cells)] if any(cells) else []
            if len(rows) == HEADER_SEARCH_ROWS or (rows and header_score(rows[-1], origin) >= 3):
                break
    return rows


def _records(text: str, separator: str, origin: Origin) -> Iterator[tuple[int, list[Cell]]]:
    lines = _lines(text, origin)
    if separator == _ALIGNED:
        lines, separator = (re.sub(r" {2,}", "\t", line.lstrip()) for line in lines), "\t"
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number and any(_swallows_rows(c, separator, cells) for c in cells):
                raise csv.Error
            yield number, [trim(cell) for cell in cells] if any(cells) else []
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{origin.at(number)}: a quote is opened and not closed, or a cell is past the limit "
            f"of {csv.field_size_limit():,} characters. Close the quote, or shorten the cell."
        ) from None


def _swallows_rows(cell: str, separator: str, cells: list[str]) -> bool:
    """Return whether a cell of several lines holds what looks like a whole row of numbers."""
    later_lines = [line.split(separator) for line in cell.split("\n")[1:]]
    return any(
        len(parts) >= max(3, len(cells) - 1) and sum(p.strip()[:1].isdigit() for p in parts) >= 2
        for parts in later_lines
    )


def _lines(text: str, origin: Origin) -> Iterator[str]:
    for number, line in enumerate(_LINE.finditer(text), start=1):
        if line.end() - line.start() > MAX_LINE_LENGTH:
            raise InputError(
                f"{origin.at(number)} is past the limit of {MAX_LINE_LENGTH:,} characters. "
                "Put each component type on a line of its own."
            )
        yield line[0]


def _refuse_unquoted_commas(header: Row, rows: list[Row], origin: Origin) -> None:
    if header_score(header, origin) < 2:
        return
    for row in rows:
        comment = str(row.cells[0]).startswith("#")
        if row.number > header.number and len(row.cells) > len(header.cells) and not comment:
            raise overhang_error(origin, row, row.cells[-1])
