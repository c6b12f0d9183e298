"""Find the header, the rows of data and their numbers in the file of an outside front."""

import math
import re
from decimal import Decimal
from pathlib import Path

from morap_dist.problem.catalogue.cells import Cell, Origin, Row, is_blank, label
from morap_dist.problem.catalogue.reading import file_rows
from morap_dist.problem.catalogue.syntax.numerals import parse_numeral
from morap_dist.util.errors import InputError, short_repr

# A comment, a ruled line, or the fence around code in Markdown.
_NO_DATA = re.compile(r"(?:[#%]|//).*|[-=:_+ ]*|```\w*")
# A design, or several numbers in one cell.
_WORDS = re.compile(r"[\[(']? ?-?\.?\d[\d+@.eE-]*(?:[ ,;]+[-+]?\.?\d[\d+@.eE-]*)+ ?[\])']?")
_INFINITY = re.compile(r"[-+]?inf(?:inity)?", re.IGNORECASE)


class FrontCells:
    """One file's `rows` of data, and its `headers`, of which it may have none.

    `subsystems` are the problem's names, which may head its columns although they are numbers.
    """

    def __init__(self, path: Path, subsystems: list[str]) -> None:
        rows, self.origin = file_rows(path, None, Origin(str(path), "line"))
        if self.origin.separator == "|":
            rows = [Row(row.number, row.cells[row.cell(0) == "" :]) for row in rows]
        rows = [row for row in rows if row.cell(0) == "#" or not _NO_DATA.fullmatch(row.text)]
        self.headers, self.rows = _split_header(rows, subsystems, self.origin)
        texts = {cell for row in self.rows for cell in row.cells if isinstance(cell, str)}
        self._numerals = {text: found for text in texts if (found := parse_numeral(text))}
        plain = (each.readings for each in self._numerals.values() if len(each.readings) == 1)
        self._mark = "," if {mark for each in plain for mark in each} == {","} else "."

    def read(self, row: Row, at: int) -> Decimal | None:
        """Return a cell's number with the digits that it was written with, or None."""
        if not isinstance(cell := row.cell(at), str):
            return Decimal(repr(cell)) if math.isfinite(cell) else None
        if not (numeral := self._numerals.get(cell)):
            return None
        number = Decimal(numeral.readings.get(self._mark) or min(numeral.readings.values()))
        return number.scaleb(-2) if numeral.unit == "%" else number

    def require(self, row: Row, at: int) -> Decimal:
        """Return a cell's number, or raise InputError."""
        if (number := self.read(row, at)) is None or math.isinf(float(number)):
            cause = "is empty" if is_blank(row.cell(at)) else f"has {short_repr(row.cell(at))}"
            raise InputError(
                f"{self.origin.at(row.number)}: column {at + 1} {cause}. Give a number."
            )
        return number

    def read_units(self, row: Row, at: int) -> int:
        """Return a cell's whole number, or raise InputError."""
        if (number := self.require(row, at)) < 0 or number != int(number):
            raise InputError(
                f"{self.origin.at(row.number)}: {short_repr(row.cell(at))} in column {at + 1} is "
                "no number of units. Save whole numbers, or add the setting columns."
            )
        return int(number)

    def has_numbers(self, at: int) -> bool:
        return any(self.read(row, at) is not None for row in self.rows)

    def is_whole(self, columns: list[int]) -> bool:
        numbers = (self.read(row, at) or 0 for row in self.rows for at in columns)
        return all(each == int(each) for each in numbers)

    def has_words(self, at: int) -> bool:
        """Return whether a column holds whole designs."""
        return all(_has_words(row.cell(at)) and self.read(row, at) is None for row in self.rows)


def _has_words(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_WORDS.fullmatch(cell))


def _is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(parse_numeral(cell) or _INFINITY.fullmatch(cell))


def _is_text(cell: Cell) -> bool:
    return not (_is_number(cell) or is_blank(cell))


def _is_data(row: Row) -> bool:
    filled = [cell for cell in row.cells if not is_blank(cell)]
    numbers = sum(map(_is_number, filled))
    return any(map(_has_words, filled)) or numbers >= max(min(len(filled), 2), len(filled) / 2, 1)


def _split_header(
    rows: list[Row], subsystems: list[str], origin: Origin
) -> tuple[list[str], list[Row]]:
    """Return the headers and the rows of data, without titles and footnotes."""
    start = next((at for at, row in enumerate(rows) if _is_data(row)), len(rows))
    above, body = rows[:start], rows[start:]
    if not body:
        if above[1:]:
            raise InputError(f"{origin.file} has no row of numbers and no design. Save it as CSV.")
        return [], []
    # A last row that starts with a number is no footnote, but may have been cut short.
    while not (_is_data(body[-1]) or _is_number(body[-1].cells[0])):
        body.pop()
    lone = [row for row in (*above[-1:], *body) if len(row.cells) == 1]
    words = [Row(row.number, [*label(row.cells[0]).split()]) for row in lone]
    if len(lone) == len(above[-1:] + body) and all(map(_is_number, words[-1].cells)):
        # A matrix with spaces between its numbers, as MATLAB's `save -ascii` writes it.
        above, body = words[: -len(body)], words[-len(body) :]
    if body[1:] and _is_numbered_header(*body[:2], subsystems):
        above.append(body.pop(0))
    header = max(reversed(above[-2:]), key=lambda row: len(row.cells), default=Row(0, []))
    # A line with fewer cells than the data is a title, unless it names a column of designs.
    if len(header.cells) < len(body[0].cells) and not any(map(_has_words, body[0].cells)):
        return [], body
    rest = [row for row in body if row.cells != header.cells or _is_data(row)]
    return [label(cell) for cell in header.cells], rest


def _is_numbered_header(row: Row, below: Row, subsystems: list[str]) -> bool:
    """Return whether a row of numbers names the columns, as pandas does from 0."""
    texts = [label(cell) for cell in row.cells if cell != ""]
    has_names = any(
        _is_text(top) and not _is_text(below.cell(at)) for at, top in enumerate(row.cells)
    )
    is_named = has_names and not any(map(_has_words, row.cells))
    return is_named or texts in (subsystems, list(map(str, range(len(texts)))))
