"""Find the header, the rows of data and their numbers in the file of an outside front."""

import math
import re
from decimal import Decimal
from pathlib import Path

from morap_dist.problem.catalogue.cells import Cell, Origin, Row, is_blank, label
from morap_dist.problem.catalogue.reading import file_rows
from morap_dist.problem.catalogue.syntax.layout import header_score
from morap_dist.problem.catalogue.syntax.numerals import parse_numeral
from morap_dist.util.errors import InputError, short_repr

# A comment, a ruled line, or the fence around code in Markdown. "#REF!" is no comment.
_NO_DATA = re.compile(r"(?:#(?![A-Z/0]+[!?]|N/A)|%|//).*|[-=:_+ ]*|```\w*")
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


def _is_data(row: Row) -> bool:
    filled = [cell for cell in row.cells if not is_blank(cell)]
    numbers = sum(map(_is_number, filled))
    return any(map(_has_words, filled)) or numbers >= max(min(len(filled), 2), len(filled) / 2, 1)


def _split_header(
    rows: list[Row], subsystems: list[str], origin: Origin
) -> tuple[list[str], list[Row]]:
    """Return the headers and the rows of data, without titles and footnotes."""
    if not (sure := [row for row in rows if _is_data(row)]):
        if rows[1:]:
            raise InputError(f"{origin.file} has no row of numbers and no design. Save it as CSV.")
        return [], []
    # A row that was damaged or cut short is still data, so that it is refused and not left out.
    width = len(sure[-1].cells)
    inside = [
        at
        for at, row in enumerate(rows)
        if _is_data(row) or (len(row.cells) == width and any(map(_is_number, row.cells)))
    ]
    end = inside[-1] + 1 + sum(_is_number(row.cells[0]) for row in rows[inside[-1] + 1 :][:1])
    above, body = rows[: inside[0]], rows[inside[0] : end]
    lone = [row for row in (*above[-1:], *body) if len(row.cells) == 1]
    words = [Row(row.number, [*label(row.cells[0]).split()]) for row in lone]
    if len(lone) == len(above[-1:] + body) and all(map(_is_number, words[-1].cells)):
        # A matrix with spaces between its numbers, as MATLAB's `save -ascii` writes it.
        above, body = words[: -len(body)], words[-len(body) :]
    if body[1:] and _is_numbered_header(body[0], subsystems):
        above, body = body[:1], body[1:]
    merits = {row.number: (len(row.cells), header_score(row, origin)) for row in above[-2:]}
    header = max(reversed(above[-2:]), key=lambda row: merits[row.number], default=Row(0, []))
    # A line with fewer cells than the data is a title, unless it names a column of designs.
    if len(header.cells) < len(body[0].cells) and not any(map(_has_words, body[0].cells)):
        return [], body
    rest = [row for row in body if row.cells != header.cells or _is_data(row)]
    return [label(cell) for cell in header.cells], rest


def _is_numbered_header(row: Row, subsystems: list[str]) -> bool:
    """Return whether a row names columns by numbers: those of the subsystems, or as pandas does."""
    numbers = [label(cell) for cell in row.cells if _is_number(cell)]
    # Only names beside them tell the subsystems in another order from a design.
    has_names = len(numbers) < len(row.cells) and sorted(numbers) == sorted(subsystems)
    counted = list(map(str, range(max(len(numbers), 2))))
    return has_names or numbers in (subsystems, counted)
