"""A component table with one row for each component type, whose columns are read on demand."""

import logging
import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from morap_dist.problem.catalogue.cells import SKIPPED, UNCALCULATED, Cell, Origin, is_blank
from morap_dist.problem.catalogue.choices import Choices
from morap_dist.problem.catalogue.column import Column
from morap_dist.problem.catalogue.headers import (
    FAILURES,
    RESERVED,
    TIMED,
    USUAL_RESOURCES,
    WEIBULL,
    is_bookkeeping,
    parse_header,
    plain_name,
)
from morap_dist.problem.catalogue.syntax.numerals import PLAIN, Numeral, parse_numeral
from morap_dist.problem.size_limits import MAX_AMOUNT
from morap_dist.problem.table_reading import LeftOutRow
from morap_dist.util.arrays import Flags, Floats
from morap_dist.util.errors import InputError, short_repr

log = logging.getLogger(__name__)

# Even where their model is not in use, these are not totalled unasked.
_NO_AMOUNTS = (*WEIBULL, "standby_failure_rate", "common_cause")
_ROW_ADVICE = " If the row is no component, put this at the top of the problem file:\nskip_rows = "
# A number that Python can read, and whether it is in percent; None for a blank cell.
Reading = tuple[str, bool] | None


@dataclass(frozen=True)
class Account:
    """What has become of a table's columns and rows. Every version of the table shares one."""

    # Every column as it was found, with the rows that are still in the table.
    columns: list[Column]
    left_out: list[LeftOutRow]
    # By header: why a column is not used or how it helps another, and the unit it was read in.
    roles: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    # By header: the name that a column had before any were joined or worked into others.
    names: dict[str, str] = field(default_factory=dict)
    notes: set[str] = field(default_factory=set)


@dataclass(frozen=True)
class Table:
    """The columns of a component table under their standard names. Rows count from 0."""

    origin: Origin
    row_numbers: list[int]
    columns: dict[str, Column]
    # The standard names of the columns that were spelt otherwise.
    aliases: dict[str, str]
    choices: Choices
    account: Account
    has_mission_time: bool = False
    # The columns of the further models that this problem reads as such.
    modelled: frozenset[str] = frozenset()
    _numbers: dict[str, Floats] = field(default_factory=dict, init=False)
    _marks: dict[str, str] = field(default_factory=dict, init=False)

    def at(self, row: int) -> str:
        """Return the place of a row for a message, such as "parts.csv: line 3"."""
        return self.origin.at(self.row_numbers[row])

    def note(self, text: str, row: int | None = None) -> None:
        """Tell the user, once, of an assumption about the table or about one row."""
        text = f"{self.origin.file}: {text}" if row is None else f"{self.at(row)} {text}"
        if text not in self.account.notes:
            self.account.notes.add(text)
            log.warning(f"note: {text}")

    def without(self, names: Iterable[str]) -> "Table":
        dropped = set(names)
        columns = {name: each for name, each in self.columns.items() if name not in dropped}
        return replace(self, columns=columns, modelled=self.modelled - dropped)

    def with_numbers(self, name: str, header: str, values: Floats, unit: str) -> "Table":
        """Return the table with a column that was worked out. NaN becomes a blank."""
        cells: list[Cell] = ["" if math.isnan(each) else each for each in values.tolist()]
        column = Column(header, cells, chosen=True, unit=unit, derived=True)
        return replace(self, columns={**self.columns, name: column})

    def take(self, rows: list[int]) -> "Table":
        """Return the table with only these rows."""
        return replace(
            self,
            row_numbers=[self.row_numbers[row] for row in rows],
            columns={name: column.take(rows) for name, column in self.columns.items()},
            account=replace(self.account, columns=[e.take(rows) for e in self.account.columns]),
        )

    @property
    def usual_mark(self) -> str:
        """The decimal mark that the table's numbers most likely have."""
        return "," if self._decimal_marks == {","} else "."

    def name_for(self, text: str) -> str:
        """Return the standard name for a column's name as a user wrote it."""
        name = plain_name(text)
        return name if name in self.columns else self.aliases.get(name, name)

    def gives(self, name: str) -> bool:
        """Return whether the table has this standard column, with its standard meaning."""
        return name in self.columns and (name in RESERVED or name in self.modelled)

    def other_columns(self) -> list[str]:
        """Return the columns with no reserved meaning: resources and parameters of formulas."""
        return [name for name in self.columns if name not in RESERVED]

    def column(self, name: str) -> Column:
        """Return a column, or refuse it if two headers claim its name."""
        column = self.columns[name]
        if column.fault:
            raise column.fault
        if column.rivals:
            raise InputError(
                f"{self.origin.file}: the columns {short_repr(column.header)} and "
                f"{short_repr(column.rivals[0])} both mean {name}. Rename or remove one. Or, to "
                f"use the first, {self.choices.advise({name: column.header})}"
            )
        return column

    def blanks(self, name: str) -> Flags:
        """Mark the rows that have no value, which is all of them if there is no such column."""
        if name not in self.columns:
            return np.ones(len(self.row_numbers), bool)
        return self.columns[name].blanks.copy()

    def amount_columns(self, taken: set[str], room: int) -> list[str]:
        """Return the columns of amounts that are not `taken`, or none if there are over `room`."""
        names = [
            name
            for name in self.other_columns()
            if name not in {*taken, *self.modelled, *_NO_AMOUNTS}
        ]
        names = [n for n in names if not is_bookkeeping(n) and self.columns[n].mostly_numbers]
        if len(names) > room:
            log.warning(
                f"note: {self.origin.file} has {len(names):,} further number columns, too many "
                "to total. Only those that the problem names are used."
            )
            return []
        found = []
        for name in names:
            try:
                self.amounts(name)
                found.append(name)
            except InputError as error:
                # A fault in a usual one is refused even where the problem could do without it.
                if parse_header(name).meaning in USUAL_RESOURCES:
                    raise
                # The advice to skip a row would lose a component for the sake of a spare column.
                cause = str(error).partition(_ROW_ADVICE)[0]
                log.warning(f"note: column '{name}' is left out, since {cause}")
        return found

    def amounts(self, name: str) -> Floats:
        """Return a column of numbers, none of which may be blank or negative."""
        values = self.numbers(name)
        if (values < 0).any():
            raise self.error(int(values.argmin()), name, "is negative. Write what one unit uses.")
        return values

    def numbers(self, name: str, blank: float | None = None) -> Floats:
        """Return a column as numbers. Blank cells become `blank`, or are refused without it."""
        if name not in self._numbers:
            values = [
                math.nan if each is None else float(each[0]) / (100 if each[1] else 1)
                for each in self.readings(name)
            ]
            self._numbers[name] = np.array(values)
        numbers = self._numbers[name]
        if (huge := np.abs(numbers) > MAX_AMOUNT).any():
            raise self.error(int(huge.argmax()), name, f"is past the limit of {MAX_AMOUNT:g}.")
        if blank is None and np.isnan(numbers).any():
            raise self.missing(int(np.isnan(numbers).argmax()), name)
        return numbers if blank is None else np.where(np.isnan(numbers), blank, numbers)

    def readings(self, name: str, below_thousand: bool = False) -> list[Reading]:
        """Return each cell's number as text, with all its digits, and whether it is in percent.

        In a column that stays `below_thousand`, the mark in 99,999 is a decimal mark.
        """
        cells = self.column(name).cells
        known: dict[Cell, Reading] = {}
        units: dict[str, Cell] = {}
        for cell in dict.fromkeys(cells):
            if not isinstance(cell, str) or PLAIN.fullmatch(cell):
                known[cell] = (str(cell), False)
            elif is_blank(cell):
                known[cell] = None
            elif numeral := parse_numeral(cell):
                if not numeral.is_ambiguous or below_thousand or numeral.unit == "%":
                    text = min(numeral.readings.values(), key=lambda each: abs(float(each)))
                else:
                    text = numeral.readings[self._decimal_mark(name, cell, numeral)]
                known[cell] = (text, numeral.unit == "%")
                units.setdefault(numeral.unit, cell)
            else:
                raise self._not_a_number(cells.index(cell), name)
        self._refuse_mixed_units(name, units, known)
        return [known[cell] for cell in cells]

    def error(self, row: int, name: str, cause: str) -> InputError:
        """Return an error that gives a cell's place, column and value, followed by `cause`."""
        cell = self.columns[name].cells[row]
        shown = str(cell) if len(str(cell)) < 30 and parse_numeral(str(cell)) else short_repr(cell)
        shown = shown if isinstance(cell, str) else shown.removesuffix(".0")
        return InputError(f"{self.at(row)}: {name} {shown} {cause}")

    def missing(self, row: int, name: str) -> InputError:
        return InputError(
            f"{self.at(row)} has no {name}. Fill it in.{_ROW_ADVICE}{self._skipping(row)}"
        )

    def _skipping(self, row: int) -> list[int]:
        skipped = (each.number for each in self.account.left_out if each.reason == SKIPPED)
        return [*skipped, self.row_numbers[row]]

    def _not_a_number(self, row: int, name: str) -> InputError:
        if self.columns[name].cells[row] == UNCALCULATED:
            return InputError(
                f"{self.at(row)}: {name} is a formula whose result was never saved. Open the "
                "workbook in a spreadsheet program, and save it again."
            )
        example = "0.95" if name.endswith(("reliability", "probability")) else "12"
        return self.error(row, name, f"is not a number. Write a plain one, such as {example}.")

    def _decimal_mark(self, name: str, cell: str, numeral: Numeral) -> str:
        """Decide how to read a number such as 1,234: by its column, and else by the table."""
        if name in self._marks:
            return self._marks[name]
        column = self.columns[name]
        marks = column.decimal_marks or self._decimal_marks
        if not marks and self.origin.decimal_point and "," not in cell:
            return "."
        small, large = sorted(map(float, numeral.readings.values()), key=abs)
        if len(marks) != 1:
            cause = f"could mean {small:g} or {large:g}. Write {large:g}, or {small:.4f}."
            raise self.error(column.cells.index(cell), name, cause)
        self._marks[name] = mark = min(marks)
        if mark not in cell and not column.decimal_marks:
            cause = f"is read as {large:g}, since other columns use '{mark}' for decimals."
            log.warning(f"note: {self.error(column.cells.index(cell), name, cause)}")
        return mark

    @cached_property
    def _decimal_marks(self) -> set[str]:
        columns = [c for name, c in self.columns.items() if name not in ("subsystem", "component")]
        return {mark for each in columns if each.mostly_numbers for mark in each.decimal_marks}

    def _refuse_mixed_units(
        self, name: str, units: dict[str, Cell], known: dict[Cell, Reading]
    ) -> None:
        """Refuse two units in one column, as none is converted. A currency may be left off."""
        cells = self.columns[name].cells
        marked = {unit: cell for unit, cell in units.items() if unit not in ("", "%")}
        if not marked:
            return
        unit, example = next(iter(marked.items()))
        if name in RESERVED - {*TIMED}:
            # Merely removed, the "ppm" of a chance would leave another number.
            fix = "Move it to the header, in brackets." if name in FAILURES else "Remove it."
            raise self.error(cells.index(example), name, f"should have no unit. {fix}")
        for cell, reading in known.items():
            numeral = parse_numeral(str(cell))
            if reading is None or numeral is None or _same_unit(numeral.unit, unit):
                continue
            if numeral.unit or not Numeral({}, unit).is_money:
                cause = f"is not in the unit of {short_repr(example)}. Use one unit in a column."
                raise self.error(cells.index(cell), name, cause)


def _same_unit(one: str, other: str) -> bool:
    """Compare units without regard to case, except for milli and mega: mW is not MW."""
    return one.lower() == other.lower() and {one[:1], other[:1]} != {"m", "M"}
