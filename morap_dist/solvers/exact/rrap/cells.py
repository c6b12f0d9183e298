"""Cells: a subsystem, its units and an interval of their reliability, with lines under its totals.

A line is off by the square of the interval's width, so few cells are needed for a fine proof. It
is valid whether or not the formula rises.
"""

import math
from typing import NamedTuple

import numpy as np

from morap_dist.problem.evaluator import loss_of
from morap_dist.problem.rrap.evaluator import RrapTables, group_chances
from morap_dist.problem.rrap.program import Program, run_formula
from morap_dist.problem.size_limits import MAX_AMOUNT
from morap_dist.problem.tables import CERTAIN_FAILURE
from morap_dist.solvers.exact.rrap.enclosure import bound_rounding, enclose
from morap_dist.util.arrays import Flags, Floats, Ints
from morap_dist.util.deterministic_math import log
from morap_dist.util.jit import inner, kernel

# A cell is a row of floats, and an array of cells is sorted by these first fields. ROW is its
# row in the program's constants.
SUBSYSTEM, UNITS, LOW, HIGH, ROW = range(5)
# Three fields each, for the low end, the middle and the high end: the logarithms of the
# subsystem's chances of failing and of working. MAY_FALL is 1 unless every formula is seen to rise.
# _IS_ACCURATE is 1 if every formula's rounding is within the margin, which its halves inherit.
LOG_FAILS, LOG_WORKS, MAY_FALL, _IS_ACCURATE = 5, 8, 11, 12
# Then come these fields for each column of the totals: the line's two ends, about how far it may
# be below the true value, and a value that the true one never goes below.
_TOTALS = 13
AT_LOW, AT_HIGH, ERROR, LEAST = range(4)
# Stands for the logarithm of a chance of 0.
LOG_ZERO = -745.0
# Rounding may put a line above an amount by this share of it. A line is lowered by any more. The
# limits' tolerance is 100 times as wide, and optimum.py takes twice the share off its bound.
ROUNDING_MARGIN = 1e-11


class CellScratch(NamedTuple):
    # These three are for `run_formula` at a cell's three points.
    rows: Ints
    reliabilities: Floats
    values: Floats
    enclosures: Floats
    tally: Floats


def new_scratch(rrap: RrapTables) -> CellScratch:
    steps = len(rrap.program.actions)
    points = np.zeros(3, np.int64), np.zeros(3), np.zeros((steps + 1, 3))
    return CellScratch(*points, np.zeros((steps, 4)), np.zeros(rrap.needed.max() + 1))


def field(column: int) -> int:
    """Return where a cell's fields for a column of the totals start."""
    return _TOTALS + 4 * column


field_of = inner(field)


def whole_ranges(rrap: RrapTables) -> Floats:
    """Return a cell for each subsystem and number of units. It gets its lines when halved."""
    count = len(rrap.needed)
    owners = np.arange(count).repeat(np.diff(rrap.first))
    cells = np.zeros((len(owners), field(len(rrap.ceilings))))
    cells[:, SUBSYSTEM], cells[:, ROW] = owners, np.arange(len(owners))
    cells[:, UNITS] = cells[:, ROW] + (rrap.lower[:count] - rrap.first[:-1])[owners]
    cells[:, LOW], cells[:, HIGH] = rrap.lower[count + owners], rrap.upper[count + owners]
    return cells


@inner
def middle_of(low: float, high: float) -> float:
    """Return the middle in log odds, which resolves the reliabilities near 0 and near 1 alike."""
    return 1.0 / (1.0 + math.sqrt((1.0 - low) / low) * math.sqrt((1.0 - high) / high))


@inner
def can_halve(cell: Floats) -> bool:
    return cell[LOW] < middle_of(cell[LOW], cell[HIGH]) < cell[HIGH]


@kernel
def halve_cells(
    program: Program, needed: Ints, cells: Floats, chosen: Flags, scratch: CellScratch
) -> Floats:
    """Return the cells, with each chosen one replaced by its two halves."""
    count = len(cells)
    for index in range(len(cells)):
        count += chosen[index]
    result, place = np.empty((count, cells.shape[1])), 0
    for index in range(len(cells)):
        for half in range(1 + chosen[index]):
            for position in range(cells.shape[1]):
                result[place, position] = cells[index, position]
            if chosen[index]:
                middle = middle_of(cells[index, LOW], cells[index, HIGH])
                result[place, LOW if half else HIGH] = min(
                    max(middle, cells[index, LOW]), cells[index, HIGH]
                )
                _fill_chances(result[place], needed[int(cells[index, SUBSYSTEM])], scratch.tally)
                _fill_resources(result[place], program, scratch)
            place += 1
    return result


@inner
def _point(cell: Floats, point: int) -> float:
    return 0.5 * (cell[LOW] + cell[HIGH]) if point == 1 else cell[HIGH if point else LOW]


@inner
def _fill_chances(cell: Floats, needed: int, tally: Floats) -> None:
    """Fill in the chances, and the line under the loss.

    The chance that k of n units work is a beta distribution function of r, so it and its
    complement are log-concave. The loss is thus convex, and nowhere further below its chord than
    twice as far as in the middle.
    """
    units = int(cell[UNITS])
    for point in range(3):
        reliability = _point(cell, point)
        works, fails = group_chances(units, needed, reliability, tally)
        cell[LOG_WORKS + point] = -loss_of(works, fails)
        # Where the chance underflows, that of all units failing stands in from below.
        cell[LOG_FAILS + point] = log(fails) if fails > 1e-300 else units * log(1.0 - reliability)
    first, middle, last = -cell[LOG_WORKS], -cell[LOG_WORKS + 1], -cell[LOG_WORKS + 2]
    sag = max(first + last - 2.0 * middle, 0.0)
    if first >= CERTAIN_FAILURE or 2.0 * sag > first - last:
        _set_line(cell, 0, (last, last), (first, middle, last), last)
    else:
        _set_line(cell, 0, (first - sag, last - sag), (first, middle, last), last)


@inner
def find_amounts(
    cell: Floats, program: Program, resource: int, scratch: CellScratch
) -> tuple[float, float, float]:
    """Return what a cell uses of a resource at its low end, in its middle and at its high end."""
    if not cell[UNITS]:
        return 0.0, 0.0, 0.0
    for point in range(3):
        scratch.rows[point], scratch.reliabilities[point] = int(cell[ROW]), _point(cell, point)
    run_formula(program, resource, scratch.rows, scratch.reliabilities, scratch.values)
    return scratch.values[0, 0], scratch.values[0, 1], scratch.values[0, 2]


@inner
def _fill_resources(cell: Floats, program: Program, scratch: CellScratch) -> None:
    row, width = int(cell[ROW]), cell[HIGH] - cell[LOW]
    cell[MAY_FALL], was_accurate, cell[_IS_ACCURATE] = 0.0, cell[_IS_ACCURATE], 1.0
    for resource in range(len(program.starts) - 1):
        first, middle, last = find_amounts(cell, program, resource, scratch)
        if not cell[UNITS] or program.starts[resource + 1] - program.starts[resource] == 1:
            ends = min(first, MAX_AMOUNT), min(last, MAX_AMOUNT)
            _set_line(cell, resource + 1, ends, (first, 0.5 * (first + last), last), min(ends))
            cell[MAY_FALL] = max(cell[MAY_FALL], 0.0 if last >= first else 1.0)
            continue
        value, slope = enclose(program, resource, row, cell[LOW], cell[HIGH], scratch.enclosures)
        least = min(value[0], MAX_AMOUNT) if value[0] > 0.0 else 0.0
        ends, excess = (least, least), 0.0
        if not was_accurate:
            # Once for the ends, once for the point between, and twice for the slopes.
            error = 4.0 * bound_rounding(
                program, resource, row, cell[LOW], cell[HIGH], scratch.enclosures
            )
            if not error <= ROUNDING_MARGIN * least:
                excess, cell[_IS_ACCURATE] = error - ROUNDING_MARGIN * least, 0.0
        # Rounding keeps order, so the enclosure of the value holds however large the error is.
        if max(first, last) < math.inf and excess < max(first, last) - least + 1e-300:
            rising = max(least, first) if slope[0] >= 0.0 else least
            ends = _highest_line(first, last, slope[0] * width, slope[1] * width, rising)
            ends, least = (ends[0] - excess, ends[1] - excess), max(least, rising - excess)
        if not (slope[0] >= 0.0 and max(first, last) < math.inf):
            cell[MAY_FALL] = 1.0
        _set_line(cell, resource + 1, ends, (first, middle, last), max(least, min(ends)))


@inner
def _highest_line(
    first: float, last: float, least_rise: float, most_rise: float, least: float
) -> tuple[float, float]:
    """Return the ends of the highest of three lines under a function with the given ends.

    Its slope, times the interval's width, is between the two rises. So it stays above the lines
    from either end with those slopes, and above the chord lowered to where these cross.
    """
    ends = least, least
    if 2.0 * first + least_rise > 2.0 * least:
        ends = first, min(first + least_rise, last)
    below, above = max(last - first - least_rise, 0.0), max(most_rise - (last - first), 0.0)
    sag = 1.0 / (1.0 / below + 1.0 / above)
    if first + last - 2.0 * sag > ends[0] + ends[1]:
        ends = first - sag, last - sag
    return ends


@inner
def _set_line(
    cell: Floats,
    column: int,
    ends: tuple[float, float],
    true: tuple[float, float, float],
    least: float,
) -> None:
    start = field_of(column)
    cell[start + AT_LOW], cell[start + AT_HIGH], cell[start + LEAST] = ends[0], ends[1], least
    error = max(true[0] - ends[0], true[1] - 0.5 * (ends[0] + ends[1]), true[2] - ends[1])
    cell[start + ERROR] = min(error, MAX_AMOUNT)
