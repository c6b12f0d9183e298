"""Find Lagrange multipliers for a node, by the simplex method with column generation.

The programme mixes whole designs, each of which takes one end of one cell in every subsystem. It
has a row for each limit, and one that makes the weights add up to 1. Any multipliers give a valid
bound, so rounding in the simplex method can weaken a bound but never falsify it.
"""

import math
from typing import NamedTuple

import numpy as np

from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.jit import inner

_MOST_DESIGNS = 150
_MOST_PIVOTS = 1000
_SMALLEST_PIVOT = 1e-11
# Taken off a bound for each unit of the sizes that were added up in it.
_ROUNDING = 1e-14
# The programme is solved until its own gap is this share of the node's.
_PRECISION = 0.02


class Master(NamedTuple):
    """The programme's state. With m limits, columns 0 to 2m - 1 are their slacks and excesses."""

    # Shape (columns, m + 2): the cost, each limit's excess, and the 1 of a design.
    columns: Floats
    # Shape (columns, subsystems): the ends that each design takes.
    picks: Ints
    basis: Ints
    # The last column of the basis's inverse holds the basic columns' weights.
    inverse: Floats
    direction: Floats
    # The prices of the objective, which is 1, and of each limit: now, and for the best bound.
    prices: Floats
    best_prices: Floats
    # The number of ends that were priced.
    effort: Ints


def new_master(limits: int, subsystems: int) -> Master:
    size, rows = 2 * limits + _MOST_DESIGNS, limits + 1
    return Master(
        np.zeros((size, rows + 1)),
        np.zeros((size, subsystems), np.int64),
        np.zeros(rows, np.int64),
        np.zeros((rows, rows)),
        np.zeros(rows),
        np.zeros(rows),
        np.zeros(rows),
        np.zeros(1, np.int64),
    )


@inner
def price_end(ends: Floats, end: int, prices: Floats) -> float:
    value = 0.0
    for column in range(len(prices)):
        value += prices[column] * ends[end, column]
    return value


@inner
def solve_master(
    master: Master, ends: Floats, first: Ints, offsets: Floats, gap_to: float, penalty: float
) -> float:
    """Return the best bound found, and leave its prices and the last mix in `master`.

    Parameters
    ----------
    ends
        Shape (2 * cells, 1 + m): the objective and the limited totals at the cells' ends.
    first
        Subsystem s owns the cells first[s] to first[s + 1] - 1.
    offsets
        What is added to a design's sums: a constant of the objective, and minus each limit.
    gap_to
        The bound at which the node is closed. It may be infinite.
    penalty
        The cost of exceeding a limit by 1, and so the highest price.
    """
    limits, columns = len(offsets) - 1, master.columns
    for column in range(limits + 1):
        master.prices[column] = master.best_prices[column] = 0.0 if column else 1.0
    best = add_design(master, 2 * limits, ends, first, offsets)
    _start_basis(master, penalty)
    count = 2 * limits + 1
    for _ in range(_MOST_PIVOTS):
        value = _update_prices(master)
        enough = _PRECISION * min(gap_to - best, 0.05 * abs(value))
        if best >= gap_to or value - best <= enough:
            break
        entering, lowest = -1, -0.1 * enough
        for index in range(count):
            reduced = price_end(columns, index, master.prices) - value * columns[index, limits + 1]
            if reduced < lowest:
                entering, lowest = index, reduced
        if entering < 0:
            if count == len(columns) - 1:
                break
            for column in range(1, limits + 1):
                master.prices[column] = max(master.prices[column], 0.0)
            bound = add_design(master, count, ends, first, offsets)
            if bound > best:
                best = bound
                for column in range(limits + 1):
                    master.best_prices[column] = master.prices[column]
            entering, count = count, count + 1
        if not _pivot(master, entering):
            break
    return math.inf if _proves_infeasible(master, ends, first, offsets) else best


@inner
def _proves_infeasible(master: Master, ends: Floats, first: Ints, offsets: Floats) -> bool:
    """Return whether the best prices weigh the limits so that every design exceeds their sum."""
    limits, exceeded = len(offsets) - 1, False
    for column in master.basis:
        exceeded |= limits <= column < 2 * limits
    if not exceeded:
        return False
    for column in range(limits + 1):
        master.prices[column] = master.best_prices[column] if column else 0.0
    return add_design(master, len(master.columns) - 1, ends, first, offsets) > 0.0


@inner
def add_design(master: Master, index: int, ends: Floats, first: Ints, offsets: Floats) -> float:
    """Store the design that is cheapest at the prices as a column, and return its bound."""
    prices, totals, size = master.prices, master.columns[index], 0.0
    for column in range(len(offsets)):
        totals[column] = offsets[column]
        size += prices[column] * abs(offsets[column])
    totals[len(offsets)] = 1.0
    for subsystem in range(len(first) - 1):
        pick, lowest = 2 * first[subsystem], math.inf
        for end in range(2 * first[subsystem], 2 * first[subsystem + 1]):
            value = price_end(ends, end, prices)
            if value < lowest:
                pick, lowest = end, value
        master.picks[index, subsystem] = pick
        for column in range(len(offsets)):
            totals[column] += ends[pick, column]
            size += prices[column] * abs(ends[pick, column])
    master.effort[0] += len(ends)
    return price_end(master.columns, index, prices) - _ROUNDING * size


@inner
def _start_basis(master: Master, penalty: float) -> None:
    """Start from the first design, with each limit's slack or excess."""
    limits, columns, inverse = len(master.basis) - 1, master.columns, master.inverse
    for row in range(limits + 1):
        for column in range(limits + 1):
            inverse[row, column] = 0.0
    for limit in range(limits):
        columns[limit, 1 + limit] = 1.0
        columns[limits + limit, 0], columns[limits + limit, 1 + limit] = penalty, -1.0
        excess = columns[2 * limits, 1 + limit]
        master.basis[limit] = limits + limit if excess > 0.0 else limit
        inverse[limit, limit], inverse[limit, limits] = -1.0 if excess > 0.0 else 1.0, abs(excess)
    master.basis[limits], inverse[limits, limits] = 2 * limits, 1.0


@inner
def _update_prices(master: Master) -> float:
    """Work out the basis's prices, and return its cost."""
    rows, dual = len(master.basis), 0.0
    for column in range(rows):
        dual = 0.0
        for row in range(rows):
            dual += master.columns[master.basis[row], 0] * master.inverse[row, column]
        if column + 1 < rows:
            master.prices[column + 1] = -dual
    return dual


@inner
def _pivot(master: Master, entering: int) -> bool:
    """Bring a column into the basis, or return False if rounding leaves no step to take."""
    rows, inverse, direction = len(master.basis), master.inverse, master.direction
    leaving, shortest = -1, math.inf
    for row in range(rows):
        if master.basis[row] == entering:
            return False
        direction[row] = 0.0
        for column in range(rows):
            direction[row] += inverse[row, column] * master.columns[entering, 1 + column]
        if direction[row] > _SMALLEST_PIVOT:
            step = max(inverse[row, rows - 1], 0.0) / direction[row]
            if step < shortest:
                leaving, shortest = row, step
    if leaving < 0:
        return False
    for column in range(rows):
        inverse[leaving, column] /= direction[leaving]
        for row in range(rows):
            if row != leaving:
                inverse[row, column] -= direction[row] * inverse[leaving, column]
    master.basis[leaving] = entering
    return True
