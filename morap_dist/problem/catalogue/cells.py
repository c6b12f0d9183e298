"""The cells of a table, before anything is known of their meaning."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

from morap_dist.problem.size_limits import (
    MAX_SUBSYSTEMS,
    MAX_TABLE_CELLS,
    MAX_TABLE_COLUMNS,
    MAX_TABLE_ROWS,
    MAX_TYPES,
)
from morap_dist.util.errors import InputError, short_repr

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
_MARKUP = re.compile(r"\*\*|</?[a-z]+>|&nbsp;")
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
    """Where a table came from, so that messages can point to a row, and what is known of it."""

    file: str
    # "line", "row", or what else the file's rows are called.
    row_word: str
    # What separates the cells of a text table, or "" for any other.
    separator: str = ""
    # What the user says that headers mean, by their plain names. It helps to find the header.
    meanings: Mapping[str, str] = MappingProxyType({})
    # Whether a subsystem's rows are parts, and the rows that the user leaves out.
    parts: bool = False
    skipped: Collection[int] = ()
    # The rows that a workbook does not show as usual, each with words such as "is hidden".
    marks: Mapping[int, str] = MappingProxyType({})
    # Names a row by its number, where rows have labels, as a DataFrame's do.
    name_row: Callable[[int], str] | None = None

    def row(self, number: int) -> str:
        return self.name_row(number) if self.name_row else f"{self.row_word} {number}"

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
    key = unicodedata.normalize("NFKC", _MARKUP.sub("", name)).casefold().rstrip(".,;:")
    key = re.sub(r"(?<=[^\W\d_])[ _-](?=\d)", "", key)
    return re.sub(r"^0*(\d+)(?:\.0+)?$", r"\1", key)


def filled_rows(rows: Iterable[tuple[int, Sequence[Cell]]], origin: Origin) -> Iterator[Row]:
    """Yield the rows that hold anything, and refuse the table as soon as it is too large."""
    kept = count = 0
    for number, cells in rows:
        end = len(cells) if cells.count("") < len(cells) else 0
        while end and cells[end - 1] == "":
            end -= 1
        if end:
            kept, count = kept + 1, count + end
            refuse_large(origin.file, kept, end, count)
            yield Row(number, list(cells[:end]))


def refuse_many_subsystems(names: Iterable[object], place: str, parts: bool) -> None:
    """Take each row's subsystem from a stream, and stop as soon as a limit is surely passed.

    Titles and totals are not yet told from components, so this leaves room for them.
    """
    counts, last = Counter[object](), None
    for name in names:
        if "total" not in str(name).lower():
            last = name or last
            counts[last] += 1
            if len(counts) > 1.1 * MAX_SUBSYSTEMS or (counts[last] > 1.1 * MAX_TYPES and not parts):
                raise too_many_subsystems(place, str(last))


def too_many_subsystems(place: str, name: str) -> InputError:
    return InputError(
        f"{place}: subsystem {short_repr(name)} is past the limit of {MAX_SUBSYSTEMS:,} subsystems "
        f"with {MAX_TYPES:,} component types each. Split the problem, or list fewer types."
    )


def refuse_large(place: str, rows: int, columns: int, cells: int) -> None:
    if rows > MAX_TABLE_ROWS or columns > MAX_TABLE_COLUMNS or cells > MAX_TABLE_CELLS:
        raise InputError(
            f"{place}: the table is past the limit of {MAX_TABLE_ROWS:,} rows, "
            f"{MAX_TABLE_COLUMNS:,} columns or {MAX_TABLE_CELLS:,} cells. Make it smaller."
        )
