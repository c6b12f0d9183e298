"""The cells of a table, before anything is known of their meaning."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from types import MappingProxyType
from typing import NamedTuple

from morap_dist.problem.size_limits import MAX_TABLE_CELLS, MAX_TABLE_COLUMNS, MAX_TABLE_ROWS
from morap_dist.util.errors import InputError

# Text has no space at its ends, and an empty cell is "".
Cell = str | float

# Stands in a workbook's cell that has a formula and no result.
UNCALCULATED = "#FORMULA!"

# The reason given for a row that the user leaves out.
SKIPPED = "listed in skip_rows"

_PLACEHOLDERS = frozenset(
    {"", "-", "--", "---", "–", "—", "*", "/", "n/a", "n.a.", "na", "#n/a", "nan", "null", "none"}
)
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u202a\u202c\u2060\u00ad"))
_CONTROLS = dict.fromkeys([*range(32), *range(127, 160)], " ")


class Row(NamedTuple):
    # As an editor shows it.
    number: int
    # With no empty cells at the end.
    cells: list[Cell]

    def cell(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def text(self) -> str:
        return " ".join(label(cell) for cell in self.cells if cell != "")[:300]

    def put(self, column: int, cell: Cell) -> None:
        self.cells.extend([""] * (column + 1 - len(self.cells)))
        self.cells[column] = cell


class Origin(NamedTuple):
    """Where a table came from, so that messages can point to a row."""

    file: str
    # "line", "row", or what else the file's rows are called.
    row_word: str
    # Whether 1.234 is near 1, if nothing else in the table tells.
    decimal_point: bool = True
    # What the user says that headers mean, by their plain names. It helps to find the header.
    meanings: Mapping[str, str] = MappingProxyType({})
    # Whether bars separate the cells, as in Markdown.
    piped: bool = False
    # Names a row from `row_word` and its number, where rows have labels, as a DataFrame's do.
    name_row: Callable[[str, int], str] | None = None

    def row(self, number: int) -> str:
        return (
            self.name_row(self.row_word, number) if self.name_row else f"{self.row_word} {number}"
        )

    def at(self, number: int) -> str:
        return f"{self.file}: {self.row(number)}"


def is_blank(cell: Cell) -> bool:
    """Return whether a cell is empty or holds a placeholder, such as "n/a" or a dash."""
    return isinstance(cell, str) and cell.lower() in _PLACEHOLDERS


def trim(text: str) -> str:
    """Remove invisible characters, and the spaces at both ends."""
    return (text if text.isascii() else text.translate(_INVISIBLE)).strip()


def label(cell: Cell) -> str:
    """Return a cell as a name: on one line, with 3.0 as 3, and with accents in one form."""
    if not isinstance(cell, str):
        return str(cell).removesuffix(".0")
    if not cell.isprintable():
        cell = _COLOUR_CODE.sub("", cell).translate(_CONTROLS)
    return unicodedata.normalize("NFC", " ".join(trim(cell).split()))


def name_key(name: str) -> str:
    """Return a key that is the same for spellings of one name, such as 7, 07 and 7.0.

    >>> name_key("Pump 1"), name_key("PUMP-1"), name_key("pump1.")
    ('pump1', 'pump1', 'pump1')
    """
    # A file to which both a UTF-8 and a Windows program have added rows is read as cp1252.
    with suppress(UnicodeError):
        name = name.encode("cp1252").decode()
    key = unicodedata.normalize("NFKC", name).casefold().rstrip(".,;:")
    key = re.sub(r"(?<=[^\W\d_])[ _-](?=\d)", "", key)
    return re.sub(r"^0*(\d+)(?:\.0+)?$", r"\1", key)


def filled_rows(rows: Iterable[tuple[int, Sequence[Cell]]], origin: Origin) -> list[Row]:
    """Return the rows that hold anything, and refuse the table as soon as it is too large."""
    kept, count = [], 0
    for number, cells in rows:
        end = len(cells) if cells.count("") < len(cells) else 0
        while end and cells[end - 1] == "":
            end -= 1
        if end:
            kept.append(Row(number, list(cells[:end])))
            count += end
            refuse_large(origin.at(number), len(kept), end, count)
    return kept


def refuse_large(place: str, rows: int, columns: int, cells: int) -> None:
    if rows > MAX_TABLE_ROWS or columns > MAX_TABLE_COLUMNS or cells > MAX_TABLE_CELLS:
        raise InputError(
            f"{place}: the table is past the limit of {MAX_TABLE_ROWS:,} rows, "
            f"{MAX_TABLE_COLUMNS:,} columns or {MAX_TABLE_CELLS:,} cells. Make it smaller."
        )
