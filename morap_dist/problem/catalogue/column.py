"""One column of a component table: its header, its cells and what is known of their unit."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from morap_dist.problem.catalogue.cells import Cell, is_blank
from morap_dist.problem.catalogue.syntax.numerals import PLAIN, parse_numeral
from morap_dist.util.arrays import Flags, Floats
from morap_dist.util.errors import InputError

_SAMPLE_CELLS = 200


@dataclass(frozen=True)
class Column:
    header: str
    cells: list[Cell]
    # Other headers that claim the same name.
    rivals: tuple[str, ...] = ()
    # Whether [columns] names it, and what that says of its unit and of quantities.
    chosen: bool = False
    unit: str | None = None
    per: str | None = None
    # Each row's unit, where a column of units gives them.
    units: list[str] | None = None
    # Whether the cells were worked out from the table's own, and are converted already.
    derived: bool = False
    # Why the cells could not be worked out. It is raised when the column is used.
    fault: InputError | None = None

    @cached_property
    def blanks(self) -> Flags:
        return np.array([is_blank(cell) for cell in self.cells], bool)

    @property
    def is_text(self) -> bool:
        return not self.mostly_numbers and not all(map(is_blank, self.cells))

    @cached_property
    def cell_unit(self) -> str:
        """The first unit that a cell carries, as in "7 kg", or ""."""
        texts = (
            c for c in dict.fromkeys(self.cells) if isinstance(c, str) and not PLAIN.fullmatch(c)
        )
        return next((each.unit for each in map(parse_numeral, texts) if each and each.unit), "")

    def rough_numbers(self, mark: str) -> Floats:
        """Return the cells as numbers with this decimal mark where in doubt, or else as NaN.

        Nothing is refused. This is for telling what a row or column is, never for a result.
        """
        known = {cell: _rough_number(cell, mark) for cell in set(self.cells)}
        return np.array([known[cell] for cell in self.cells])

    def take(self, rows: list[int]) -> "Column":
        units = None if self.units is None else [self.units[row] for row in rows]
        return replace(self, cells=[self.cells[row] for row in rows], units=units)

    @cached_property
    def mostly_numbers(self) -> bool:
        """Whether at least half of the first filled cells are numbers."""
        filled = list(islice((cell for cell in self.cells if not is_blank(cell)), _SAMPLE_CELLS))
        numbers = sum(
            not isinstance(cell, str) or bool(PLAIN.fullmatch(cell) or parse_numeral(cell))
            for cell in filled
        )
        return numbers > 0 and 2 * numbers >= len(filled)

    @cached_property
    def decimal_marks(self) -> set[str]:
        """The decimal marks of those numbers that can be read in only one way."""
        numerals = (parse_numeral(cell) for cell in set(self.cells) if isinstance(cell, str))
        return {m for each in numerals if each and len(each.readings) == 1 for m in each.readings}


def _rough_number(cell: Cell, mark: str) -> float:
    if not isinstance(cell, str) or PLAIN.fullmatch(cell):
        return float(cell)
    if not (numeral := parse_numeral(cell)):
        return math.nan
    text = numeral.readings.get(mark) or min(numeral.readings.values())
    return float(text) / (100 if numeral.unit == "%" else 1)
