"""Take one figure from the columns that state it, and refuse them where they disagree."""

from typing import NamedTuple

import numpy as np

from morap_dist.problem.catalogue.columns import AVAILABILITIES, CHANCES, NEAR_ONE
from morap_dist.problem.catalogue.figures import half_digits
from morap_dist.problem.catalogue.refusal import ignoring
from morap_dist.problem.catalogue.table import Column, Table
from morap_dist.util.arrays import Flags, Floats

# Two columns agree if they differ by no more than their last digits allow, plus this share.
_SLACK = 0.01
# A rate or a time is not taken to be rounded by more than this share, nor a chance by more than
# the second decimal or half its size.
MOST_ROUNDING, _CHANCE_ROUNDING = 0.05, 0.005


class Stated(NamedTuple):
    """One figure of each row, from whichever columns state it."""

    values: Floats
    # Each row's column, or None, and the share by which its rounding may have moved the figure.
    sources: np.ndarray
    rounding: Floats

    @property
    def rows(self) -> Flags:
        return np.array([each is not None for each in self.sources], bool)


def merge(
    table: Table, figures: dict[Column, Floats], sizes: dict[Column, Floats] | None = None
) -> Stated:
    """Take each row's figure from the first column that has it.

    The columns must agree in their figures, or in `sizes` where the figures are not comparable.
    """
    sizes = sizes or figures
    shape = next((each.shape for each in figures.values()), (len(table),))
    blank = np.full(len(table), np.nan)
    stated = Stated(np.full(shape, np.nan), np.full(len(table), None), np.zeros(len(table)))
    for column in sorted(figures, key=priority):
        sources = np.array([None if empty else column for empty in column.blanks])
        own = Stated(sizes[column], sources, _rounding(column))
        compare(stated._replace(values=blank), own)
        rows = ~column.blanks & ~stated.rows
        stated.values[rows], blank[rows] = figures[column][rows], sizes[column][rows]
        stated.sources[rows], stated.rounding[rows] = column, own.rounding[rows]
    return stated


def priority(column: Column) -> tuple[bool, bool]:
    """Put a chosen column first, and then one that is headed by its plain name."""
    return not column.choice, column.parsed.name != column.name


def _rounding(column: Column) -> Floats:
    printed, most = column.rough, MOST_ROUNDING
    half = half_digits(printed)
    if column.name in (*CHANCES, *AVAILABILITIES):
        whole = 100 if column.unit == "%" and column.cell_unit != "%" else 1
        half, most = np.fmin(half, _CHANCE_ROUNDING * whole), 0.5
        printed = whole - printed if column.name in NEAR_ONE else printed
    with np.errstate(all="ignore"):
        return np.fmin(half / printed, most)


def compare(one: Stated, other: Stated, unless: Flags | bool = False) -> None:
    """Refuse the first row in which two statements of one figure disagree."""
    with np.errstate(invalid="ignore"):
        rounding = np.fmax(one.rounding * one.values, other.rounding * other.values)
        margin = rounding + _SLACK * np.fmax(one.values, other.values)
        wrong = (abs(one.values - other.values) > margin) & ~np.asarray(unless)
    for row in np.flatnonzero(wrong)[:1].tolist():
        first, second = one.sources[row], other.sources[row]
        raise first.table.doubt_rows(
            wrong,
            f"gives both {first} and {second}, which disagree.",
            ignoring(second.header, because=f"{first} is right"),
            ignoring(first.header, because=f"{second} is right"),
        )
