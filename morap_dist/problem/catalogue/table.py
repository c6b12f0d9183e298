"""A table's columns, with their names and cells, and those cells as numbers."""

import math
import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice

import numpy as np

from morap_dist.problem.catalogue.cells import UNCALCULATED, Cell, Origin, is_blank, label
from morap_dist.problem.catalogue.choices import Choice
from morap_dist.problem.catalogue.columns import ANY, COLUMNS, FAILURES, RESERVED, TIMED, ValueRange
from morap_dist.problem.catalogue.headers import Header, parse_header, plain_name
from morap_dist.problem.catalogue.refusal import Doubt, Keys, Reading, columns
from morap_dist.problem.catalogue.syntax.numerals import PLAIN, Numeral, parse_numeral
from morap_dist.problem.definition import LeftOutRow
from morap_dist.problem.schema import ProblemFile
from morap_dist.problem.size_limits import MAX_AMOUNT
from morap_dist.util.arrays import Flags, Floats
from morap_dist.util.errors import short_repr
from morap_dist.util.formatting import join_names

# A number that Python can read, and whether it is in percent; None for a blank cell.
Written = tuple[str, bool] | None

_SAMPLE_CELLS = 200


@dataclass(eq=False)
class Column:
    """One column, and what the interpretation has made of it so far."""

    header: str
    cells: list[Cell]
    # Its name in the problem, or "" if it has none, and whether a model reads it under that name.
    name: str = ""
    is_read: bool = False
    # What [columns] says of it.
    choice: Choice | None = None
    # Whether the problem file names it or says what it is, or it serves another column.
    is_settled: bool = False
    # How it helps another column, or why it is not used.
    role: str = ""
    # Each row's unit, where a column of units gives them, and the unit in which it was read.
    units: list[str] | None = None
    unit: str = ""

    def __str__(self) -> str:
        return short_repr(self.header)

    @property
    def parsed(self) -> Header:
        return parse_header(self.header)

    @property
    def is_spare(self) -> bool:
        """Whether no model reads it, and the user has said nothing of it."""
        return not (self.is_read or self.is_settled)

    @property
    def stated_unit(self) -> str | None:
        return self.choice.unit if self.choice else None

    @cached_property
    def blanks(self) -> Flags:
        return np.array([is_blank(cell) for cell in self.cells], bool)

    @cached_property
    def words(self) -> set[str]:
        """The different texts of its filled cells, in lower case."""
        return {label(cell).lower() for cell in set(self.cells) if not is_blank(cell)}

    @cached_property
    def is_numeric(self) -> bool:
        """Whether at least half of the first filled cells are numbers."""
        filled = list(islice((cell for cell in self.cells if not is_blank(cell)), _SAMPLE_CELLS))
        numbers = sum(c == UNCALCULATED or not math.isnan(_rough_number(c, ".")) for c in filled)
        return numbers > 0 and 2 * numbers >= len(filled)

    @property
    def is_text(self) -> bool:
        return not self.is_numeric and not self.blanks.all()

    @cached_property
    def numerals(self) -> list[Numeral]:
        """Its different numbers that are written as text."""
        texts = (cell for cell in dict.fromkeys(self.cells) if isinstance(cell, str))
        return list(filter(None, map(parse_numeral, texts))) if self.is_numeric else []

    @property
    def cell_unit(self) -> str:
        """The first unit that a cell carries, as in "7 kg", or ""."""
        return next((each.unit for each in self.numerals if each.unit), "")

    @property
    def written_unit(self) -> str:
        """The unit in its cells, or else what its header has in brackets."""
        in_header = "".join(re.findall(r"[(\[](.*?)[)\]]", self.header[:200]))
        return self.cell_unit or in_header.replace(" ", "")

    @cached_property
    def decimal_marks(self) -> set[str]:
        """The decimal marks of those numbers that can be read in only one way."""
        return {mark for each in self.numerals if len(each.readings) == 1 for mark in each.readings}

    def saying(self, name: str = "", /, **details: str) -> Keys:
        """Return the keys that read this column as `name`, or as its own, with these details."""
        entry = {"header": self.header, **details} if details else self.header
        return columns(**{name or self.name: entry})

    def read_as(self, name: str, **details: str) -> Reading:
        """Return the reading in which this is the declared column `name`, with these details."""
        unit = f", in '{details['unit']}'" if "unit" in details else ""
        return f"{self} is the {name}{unit}", self.saying(name, **details)


@dataclass(eq=False)
class Table:
    """A table of components under a problem file. Its rows count from 0."""

    origin: Origin
    file: ProblemFile
    # What messages call the problem file, and the names that it uses for resources and in formulas.
    place: str
    wanted: set[str]
    row_numbers: list[int]
    columns: list[Column]
    left_out: list[LeftOutRow]
    # The columns of each name, the preferred one first, and the names that were spelt otherwise.
    named: dict[str, list[Column]] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)
    models: set[str] = field(default_factory=set)
    # What is worth telling once the table has been read. A note never excuses a figure.
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.row_numbers)

    def __getitem__(self, name: str) -> Column:
        return self.named[name][0]

    def gives(self, name: str) -> bool:
        """Return whether the table has this declared column, and a model reads it."""
        return name in self.named and self[name].is_read

    def given(self, *names: str) -> list[Column]:
        """Return every column that is read under one of these names."""
        return [each for name in names for each in self.named.get(name, ()) if each.is_read]

    @property
    def is_kept(self) -> Flags:
        """Marks the rows that the user vouches for in keep_rows."""
        return np.isin(self.row_numbers, self.file.keep_rows)

    def spare_columns(self) -> list[Column]:
        return [each for each in self.columns if each.is_spare]

    def filled(self, *names: str) -> Flags:
        """Mark the rows that fill a column that is read under one of these names."""
        return ~np.all([np.ones(len(self), bool), *(c.blanks for c in self.given(*names))], axis=0)

    def labels(self, name: str) -> list[str]:
        """Return a column's cells as names, with "" for an empty cell or no such column."""
        cells = self[name].cells if self.gives(name) else [""] * len(self)
        known = {cell: label(cell) for cell in set(cells)}
        return [known[cell] for cell in cells]

    def name_for(self, text: str) -> str:
        """Return the problem's name for a column's name as a user wrote it."""
        name = plain_name(text)
        return name if name in self.named else self.aliases.get(name, name)

    def keep_only(self, rows: list[int]) -> None:
        """Remove all the other rows."""
        taken = {
            each: replace(
                each,
                cells=[each.cells[row] for row in rows],
                units=each.units and [each.units[row] for row in rows],
            )
            for each in self.columns
        }
        self.row_numbers, self.columns = [self.row_numbers[r] for r in rows], list(taken.values())
        self.named = {name: [taken[each] for each in own] for name, own in self.named.items()}

    def at(self, row: int) -> str:
        """Return the place of a row for a message, such as "parts.csv: line 3"."""
        return self.origin.at(self.row_numbers[row])

    def doubt(self, text: str, *readings: Reading | None) -> Doubt:
        """Return a doubt about the whole table."""
        return Doubt(f"{self.origin.file}: {text}", *readings)

    def doubt_rows(
        self, rows: Flags | list[int], text: str, *readings: Reading | None, **listings: str
    ) -> Doubt:
        """Return a doubt about some rows. `listings` are readings that list them under a key."""
        numbers = list(dict.fromkeys(np.array(self.row_numbers)[rows].tolist()))
        others = join_names([self.origin.row(number) for number in numbers[1:]] or [""])
        return Doubt(
            f"{self.origin.at(numbers[0])} {text}" + (f" Likewise {others}." if others else ""),
            *readings,
            *((condition, {key: numbers}) for key, condition in listings.items()),
        )

    def fault(self, row: int, column: Column, cause: str, *readings: Reading | None) -> Doubt:
        """Return a doubt that gives a cell's place, column and value, followed by `cause`."""
        text = label(column.cells[row])
        shown = text if len(text) < 30 and parse_numeral(text) else short_repr(text)
        return Doubt(f"{self.at(row)}: {column.name or column} {shown} {cause}", *readings)

    def refuse_cells(self, wrong: Flags, column: Column, cause: str) -> None:
        if wrong.any():
            raise self.fault(int(wrong.argmax()), column, cause)

    def refuse_blanks(self, blank: Flags, name: str) -> None:
        if blank.any():
            raise self.doubt_rows(blank, f"has no {name}. Fill it in.")

    def rough(self, column: Column) -> Floats:
        """Return a column as numbers or NaN, refusing nothing. This is never for a result."""
        mark = "," if (column.decimal_marks or self._decimal_marks) == {","} else "."
        known = {cell: _rough_number(cell, mark) for cell in set(column.cells)}
        return np.array([known[cell] for cell in column.cells])

    def numbers(self, column: Column, within: ValueRange = ANY) -> Floats:
        """Return a column as numbers, with NaN for a blank. A declared column keeps its range."""
        written = self.written(column)
        values = np.array([float(w[0]) / (100 if w[1] else 1) if w else math.nan for w in written])
        self.refuse_cells(abs(values) > MAX_AMOUNT, column, f"is past the limit of {MAX_AMOUNT:g}.")
        within = COLUMNS[column.name].range if column.is_read else within
        self.refuse_cells(values < within.least, column, within.fault)
        return values

    def written(self, column: Column, below_thousand: bool = False) -> list[Written]:
        """Return each cell's number as text, with all its digits, and whether it is in percent.

        In a column that stays `below_thousand`, the mark in 99,999 is a decimal mark.
        """
        known: dict[Cell, Written] = {}
        for cell in dict.fromkeys(column.cells):
            if not isinstance(cell, str) or PLAIN.fullmatch(cell):
                known[cell] = (str(cell), False)
            elif is_blank(cell):
                known[cell] = None
            elif not (numeral := parse_numeral(cell)):
                cause = "is not a number. Write a plain one, such as 0.95 or 12."
                if cell == UNCALCULATED:
                    cause = (
                        "is a formula whose result was never saved. Open the workbook in a "
                        "spreadsheet program, and save it again."
                    )
                raise self.fault(column.cells.index(cell), column, cause)
            elif not numeral.is_ambiguous or below_thousand or numeral.unit == "%":
                smaller = min(numeral.readings.values(), key=lambda each: abs(float(each)))
                known[cell] = (smaller, numeral.unit == "%")
            else:
                known[cell] = (numeral.readings[self._decimal_mark(column, cell, numeral)], False)
        self._refuse_mixed_units(column, [cell for cell in known if known[cell]])
        return [known[cell] for cell in column.cells]

    def _decimal_mark(self, column: Column, cell: str, numeral: Numeral) -> str:
        """Decide how to read a number such as 1,234: by its column, and else by the table."""
        marks = column.decimal_marks or self._decimal_marks
        if not marks and self.origin.separator.strip(" ") in ("", ",") and "," not in cell:
            return "."
        if len(marks) != 1:
            small, large = sorted(map(float, numeral.readings.values()), key=abs)
            cause = f"could mean {small:g} or {large:g}. Write {large:g}, or {small:.4f}."
            raise self.fault(column.cells.index(cell), column, cause)
        return min(marks)

    @cached_property
    def _decimal_marks(self) -> set[str]:
        figures = (each for each in self.columns if each.name not in ("", "subsystem", "component"))
        return {mark for each in figures for mark in each.decimal_marks}

    def _refuse_mixed_units(self, column: Column, cells: list[Cell]) -> None:
        """Refuse two units in one column, as none is converted. A currency may be left off."""
        texts = (cell for cell in cells if isinstance(cell, str) and not PLAIN.fullmatch(cell))
        units: dict[Cell, str] = {text: n.unit for text in texts if (n := parse_numeral(text))}
        example = next((cell for cell, unit in units.items() if unit not in ("", "%")), None)
        if example is None:
            return
        if column.name in RESERVED and column.name not in TIMED:
            # Merely removed, the "ppm" of a chance would leave another number.
            fix = "Move it to the header, in brackets." if column.name in FAILURES else "Remove it."
            raise self.fault(column.cells.index(example), column, f"should have no unit. {fix}")
        unit = units[example]
        for cell in cells:
            own = units.get(cell, "")
            # Letter case matters only for milli and mega: mW is not MW.
            same = own.lower() == unit.lower() and {own[:1], unit[:1]} != {"m", "M"}
            if not same and (own or not Numeral({}, unit).is_money):
                cause = f"is not in the unit of {short_repr(example)}. Use one unit in a column."
                raise self.fault(column.cells.index(cell), column, cause)


def _rough_number(cell: Cell, mark: str) -> float:
    if not isinstance(cell, str) or PLAIN.fullmatch(cell):
        return float(cell)
    if not (numeral := parse_numeral(cell)):
        return math.nan
    text = numeral.readings.get(mark) or min(numeral.readings.values())
    return float(text) / (100 if numeral.unit == "%" else 1)
