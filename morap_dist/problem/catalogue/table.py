"""A component table with one row for each component type, whose columns are read on demand."""

import logging
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from morap_dist.arrays import Floats
from morap_dist.errors import InputError, shortened
from morap_dist.problem.capacity import MAX_AMOUNT
from morap_dist.problem.catalogue.grid import Cell, Origin, is_blank
from morap_dist.problem.catalogue.headers import RESERVED, header_of, is_bookkeeping, plain_name
from morap_dist.problem.catalogue.numerals import PLAIN, Numeral, numeral_of

log = logging.getLogger(__name__)

# A fault in one of these is refused even where the problem could do without the column.
_USUAL_RESOURCES = ("cost", "weight", "volume")
# A number that Python can read, and whether it is in percent; None for a blank cell.
Reading = tuple[str, bool] | None


@dataclass(frozen=True)
class Column:
    header: str
    cells: list[Cell]
    # Other headers that claim the same name.
    rivals: tuple[str, ...] = ()

    @cached_property
    def decimal_marks(self) -> set[str]:
        """The marks of those numbers that can be read in only one way."""
        numerals = (numeral_of(cell) for cell in set(self.cells) if isinstance(cell, str))
        return {m for each in numerals if each and len(each.readings) == 1 for m in each.readings}


@dataclass(frozen=True)
class Table:
    origin: Origin
    row_numbers: list[int]
    columns: dict[str, Column]
    # The standard names of the columns that were spelt otherwise.
    aliases: dict[str, str]
    _numbers: dict[str, Floats] = field(default_factory=dict)

    def at(self, row: int) -> str:
        return self.origin.at(self.row_numbers[row])

    def name_for(self, text: str) -> str:
        name = plain_name(text)
        return name if name in self.columns else self.aliases.get(name, name)

    def other_columns(self) -> list[str]:
        return [name for name in self.columns if name not in RESERVED]

    def column(self, name: str) -> Column:
        column = self.columns[name]
        if column.rivals:
            raise InputError(
                f"{self.origin.file}: the columns {shortened(column.header)} and "
                f"{shortened(column.rivals[0])} both mean {name}. Rename or remove one."
            )
        return column

    def amount_columns(self, taken: set[str]) -> list[str]:
        """The other columns that can be added up. Those of text are passed over."""
        found = []
        for name in self.other_columns():
            if name in taken or is_bookkeeping(name) or not self._mostly_numbers(name):
                continue
            try:
                self.amounts(name)
                found.append(name)
            except InputError as error:
                if header_of(name).meaning in _USUAL_RESOURCES:
                    raise
                log.warning(f"note: column '{name}' is left out, since {error}")
        return found

    def amounts(self, name: str) -> Floats:
        values = self.numbers(name)
        if (values < 0).any():
            raise self.error(int(values.argmin()), name, "is negative. Write what one unit uses.")
        return values

    def numbers(self, name: str, blank: float | None = None) -> Floats:
        """Without a value for `blank`, every row must have a number."""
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

    def readings(self, name: str) -> list[Reading]:
        cells = self.column(name).cells
        known: dict[Cell, Reading] = {}
        units: dict[str, Cell] = {}
        for cell in dict.fromkeys(cells):
            if not isinstance(cell, str) or PLAIN.fullmatch(cell):
                known[cell] = (str(cell), False)
            elif is_blank(cell):
                known[cell] = None
            elif numeral := numeral_of(cell):
                known[cell] = (self._reading(name, cell, numeral), numeral.unit == "%")
                units.setdefault(numeral.unit, cell)
            else:
                raise self.error(cells.index(cell), name, "is not a number. Write one, as 7.5.")
        self._refuse_mixed_units(name, units, known)
        return [known[cell] for cell in cells]

    def error(self, row: int, name: str, cause: str) -> InputError:
        cell = self.columns[name].cells[row]
        shown = str(cell) if len(str(cell)) < 30 and numeral_of(str(cell)) else shortened(cell)
        shown = shown if isinstance(cell, str) else shown.removesuffix(".0")
        return InputError(f"{self.at(row)}: {name} {shown} {cause}")

    def missing(self, row: int, name: str) -> InputError:
        return InputError(f"{self.at(row)} has no {name}. Fill it in, or remove the row.")

    def _mostly_numbers(self, name: str) -> bool:
        filled = [cell for cell in self.columns[name].cells[:1000] if not is_blank(cell)]
        numbers = sum(
            not isinstance(cell, str) or bool(PLAIN.fullmatch(cell) or numeral_of(cell))
            for cell in filled
        )
        return numbers > 0 and 2 * numbers >= len(filled)

    def _reading(self, name: str, cell: str, numeral: Numeral) -> str:
        """Where 1,234 could be either, the column decides, and then the rest of the table."""
        if not numeral.is_ambiguous:
            return next(iter(numeral.readings.values()))
        marks = self.columns[name].decimal_marks or self._decimal_marks
        if not marks and self.origin.decimal_point and "," not in cell:
            marks = {"."}
        if len(marks) != 1:
            small, large = sorted(map(float, numeral.readings.values()), key=abs)
            cause = f"could mean {small:g} or {large:g}. Write {large:g}, or {small:.4f}."
            raise self.error(self.columns[name].cells.index(cell), name, cause)
        return numeral.readings[min(marks)]

    @cached_property
    def _decimal_marks(self) -> set[str]:
        names: Iterable[str] = set(self.columns) - {"subsystem", "component"}
        columns = [self.columns[name] for name in names if self._mostly_numbers(name)]
        return {mark for column in columns for mark in column.decimal_marks}

    def _refuse_mixed_units(
        self, name: str, units: dict[str, Cell], known: dict[Cell, Reading]
    ) -> None:
        """Units are not converted, so a column has one. Only a currency sign may be left off."""
        cells = self.columns[name].cells
        marked = {unit: cell for unit, cell in units.items() if unit not in ("", "%")}
        if not marked:
            return
        unit, example = next(iter(marked.items()))
        if name in RESERVED - {"failure_rate", "mtbf", "mission_time"}:
            raise self.error(cells.index(example), name, "should have no unit. Remove it.")
        for cell, reading in known.items():
            numeral = numeral_of(str(cell))
            if reading is None or numeral is None or numeral.unit.lower() == unit.lower():
                continue
            if numeral.unit or not Numeral({}, unit).is_money:
                cause = f"is not in the unit of {shortened(example)}. Use one unit in a column."
                raise self.error(cells.index(cell), name, cause)
