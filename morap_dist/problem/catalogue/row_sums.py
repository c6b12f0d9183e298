"""Tell by arithmetic whether a row sums up the rows before it."""

import math
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from morap_dist.problem.catalogue.column import Column
from morap_dist.problem.catalogue.headers import (
    CHANCES,
    FAILURES,
    USUAL_RESOURCES,
    is_count,
    parse_header,
)
from morap_dist.problem.catalogue.table import Table
from morap_dist.problem.catalogue.units import DURATIONS, parse_unit
from morap_dist.util.arrays import Floats

FAILURE_DATA = (*FAILURES, "availability", "unavailability")
# A total may be off by its last printed digit, but by no more than these shares.
_MOST_ROUNDING, _AMOUNT_ROUNDING = 0.05, 0.005
# And by this share in any case, as the rows that it sums were rounded too.
_SLACK = 0.002


class Evidence(NamedTuple):
    """How a row compares with the sums of some others. None stands for blank cells."""

    failures_agree: bool | None
    amounts_agreeing: int
    amounts_differing: int


class RowSums:
    """A table's figures in the forms in which they add up: -ln R for R, 1 / MTBF for an MTBF."""

    def __init__(self, table: Table, wanted: set[str]) -> None:
        mark, count = table.usual_mark, len(table.row_numbers)
        weights = [np.ones(count)]
        for column in table.account.columns:
            is_quantity = table.choices.meanings.get(parse_header(column.header).name) == "quantity"
            if column.mostly_numbers and (is_quantity or is_count(parse_header(column.header))):
                weights = [weights[0], np.nan_to_num(column.rough_numbers(mark), nan=1)]
        names = [name for name in FAILURE_DATA if name in table.columns]
        amounts = {*USUAL_RESOURCES, *wanted}.difference(FAILURE_DATA)
        names += [
            n for n in table.other_columns() if n in amounts and table.columns[n].mostly_numbers
        ]
        forms, lowered, owners = [], [], []
        with np.errstate(all="ignore"):
            for number, name in enumerate(names):
                printed = table.columns[name].rough_numbers(mark)
                scale = _scales(table.columns[name], name, printed)
                both = np.array([printed, printed - _half_digits(printed)]) * scale
                for form in _additive_forms(name, both):
                    forms += [form[0]] * len(weights)
                    lowered += [form[1]] * len(weights)
                    owners += [number] * len(weights)
            values = self._values = np.reshape(forms, (-1, count)).T
            shares = [
                _MOST_ROUNDING if names[n] in FAILURE_DATA else _AMOUNT_ROUNDING for n in owners
            ]
            rounding = abs(np.reshape(lowered, (-1, count)).T - values)
            self._margins = _SLACK * values + np.fmin(rounding, values * shares)
            terms = values * np.tile(weights, (len(owners) // len(weights), 1)).T
        self._owners = np.array(owners, int)
        self._is_failure = np.array([name in FAILURE_DATA for name in names], bool)
        self._is_usual = np.array([name in USUAL_RESOURCES for name in names], bool)
        # Shape (rows, forms): what each row adds to a sum.
        self.terms = np.where(np.isfinite(terms), terms, 0)
        self._present = ~np.isnan(self._values[:, np.searchsorted(self._owners, range(len(names)))])
        has_failure = self._present[:, self._is_failure].any(axis=1) | (not self._is_failure.any())
        if "weibull_scale" in table.columns:
            has_failure |= ~table.blanks("weibull_scale")
        # Whether a row has all that a component needs.
        self.complete = np.asarray(has_failure & self._present[:, self._is_usual].all(axis=1))
        self.figure_counts = self._present.sum(axis=1)
        self.has_amounts = not self._is_failure.all()

    def compare(self, row: int, sums: Floats) -> Evidence:
        close = abs(sums - self._values[row]) <= self._margins[row]
        agree = np.bincount(self._owners, close & (sums > 0), len(self._is_failure)) > 0
        failures = self._present[row] & self._is_failure
        differ = self._present[row] & self._is_usual & ~agree
        return Evidence(
            bool(agree[failures].any()) if failures.any() else None,
            int((agree & ~self._is_failure).sum()),
            int(differ.sum()),
        )

    def could_sum(self, order: list[int]) -> list[bool]:
        """Mark the rows that are no smaller than the two before them, as a total has to be."""
        terms, values = self.terms[order], self._values[order] * (1 + _MOST_ROUNDING + _SLACK)
        large = np.zeros(values.shape, bool)
        large[2:] = ~(values[2:] < terms[1:-1] + terms[:-2])
        owners = np.flatnonzero(self._is_failure | self._is_usual)
        each = [large[:, self._owners == owner].any(axis=1) for owner in owners]
        return list(np.all([np.ones(len(order), bool), *each], axis=0))


def _additive_forms(name: str, values: Floats) -> list[Floats]:
    """Return the ways in which a total of this column is made. A plain sum is always one."""
    if name in ("reliability", "availability"):
        return [values, -np.log(values)]
    if name in ("failure_probability", "unavailability"):
        return [values, -np.log1p(-values)]
    return [values, 1 / values] if name == "mtbf" else [values]


def _scales(column: Column, name: str, values: Floats) -> Floats | float:
    """Return the factors that make fractions of percentages, and bring rows to one unit."""
    if name in CHANCES:
        percent = parse_unit(column.unit or column.header).percent and (values > 1).any()
        return 0.01 if percent else 1.0
    if column.units is None:
        return 1.0
    units = {text: parse_unit(text) for text in set(column.units)}
    sizes = {text: unit.scale * DURATIONS.get(unit.clock, 1.0) for text, unit in units.items()}
    return np.array([sizes[text] for text in column.units]) ** (1 if name == "mtbf" else -1)


def _half_digits(values: Floats) -> Floats:
    """Return half a unit of each number's last digit."""
    return np.array([_half_digit(each) for each in values.tolist()])


@lru_cache(maxsize=4096)
def _half_digit(value: float) -> float:
    return (
        0.5 * 10.0 ** int(Decimal(f"{value:.12g}").as_tuple().exponent)
        if math.isfinite(value)
        else 0.5
    )
