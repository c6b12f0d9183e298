"""Prices for the columns, from the linear relaxation of a series system.

The relaxation asks by what share a box can shrink and still hold a mixture of designs. Its dual
values are the prices. Any prices that are not negative give valid bounds, so rounding here can
cost time but not correctness.
"""

import numpy as np

from morap_dist.solvers.exact.budget import SLICE, Budget
from morap_dist.util.arrays import Flags, Floats, Ints
from morap_dist.util.jit import inner, kernel

_MAX_PIVOTS_PER_COLUMN = 30
_PRECISION = 1e-9


@kernel
def fitting_rows(first: Ints, values: Floats, least: Floats, spare: Floats) -> Flags:
    """Flag the rows that exceed their subsystem's least by at most `spare`, in every column."""
    fits = np.empty(len(values), np.bool_)
    for subsystem in range(len(least)):
        for row in range(first[subsystem], first[subsystem + 1]):
            fits[row] = True
            for column in range(len(spare)):
                fits[row] &= values[row, column] - least[subsystem, column] <= spare[column]
    return fits


@kernel
def cheapest_rows(first: Ints, values: Floats, planes: Floats) -> Floats:
    """Return the least weighted sum of any row, with shape (subsystems, planes)."""
    cheapest = np.empty((len(first) - 1, len(planes)))
    for subsystem in range(len(cheapest)):
        for plane in range(len(planes)):
            _, cheapest[subsystem, plane] = _cheapest(first, subsystem, values, planes[plane])
    return cheapest


def solve_relaxation(
    first: Ints, values: Floats, box: Floats, shrink_rates: Floats, budget: Budget
) -> Floats:
    """Return the prices, or rough ones if the budget runs out.

    Column c of the box shrinks at the rate `shrink_rates[c]`. This is the revised simplex method
    with column generation: one constraint for each total, and one that makes the mixture sum to
    1. The design to bring in takes each subsystem's cheapest row.
    """
    inverse, prices, growth = np.eye(len(box) + 1), 1.0 / box, -1
    left = _MAX_PIVOTS_PER_COLUMN * len(box)
    while True:
        most = min(left, SLICE // values.size + 1)
        growth, pivots = _advance(first, values, box, shrink_rates, inverse, prices, growth, most)
        budget.spend(pivots * values.size)
        left -= pivots
        if pivots < most or not left or budget.exhausted:
            return prices


@kernel
def _advance(
    first: Ints,
    values: Floats,
    box: Floats,
    shrink_rates: Floats,
    inverse: Floats,
    prices: Floats,
    growth: int,
    most: int,
) -> tuple[int, int]:
    """Make up to `most` pivots, and return the basis row of the box's growth and the pivots made.

    A `growth` of -1 starts afresh.
    """
    columns = len(box)
    entering, step = np.empty(columns + 1), np.empty(columns + 1)
    if growth < 0:
        _best_design(first, values, box, prices, entering)
        _transform(inverse, entering, step)
        _pivot(inverse, step, columns)
        # The growth enters where it is needed most. It is free in sign, so it never leaves.
        growth = 0
        for column in range(columns):
            if entering[column] * shrink_rates[growth] > entering[growth] * shrink_rates[column]:
                growth = column
        for column in range(columns + 1):
            entering[column] = -shrink_rates[column] if column < columns else 0.0
        _transform(inverse, entering, step)
        _pivot(inverse, step, growth)
    for pivots in range(most):
        negative = -1
        for column in range(columns):
            prices[column] = max(-inverse[growth, column], 0.0) / box[column]
            if inverse[growth, column] > _PRECISION:
                negative = column
        if negative < 0:
            _best_design(first, values, box, prices, entering)
        else:
            for column in range(columns + 1):
                entering[column] = column == negative
        _transform(inverse, entering, step)
        leaving = _leaving_row(inverse, step, growth)
        if leaving < 0 or step[growth] <= _PRECISION:
            return growth, pivots
        _pivot(inverse, step, leaving)
    return growth, most


@inner
def _cheapest(first: Ints, subsystem: int, values: Floats, prices: Floats) -> tuple[int, float]:
    """Return a subsystem's cheapest row at these prices, and its priced total."""
    best, lowest = first[subsystem], np.inf
    for row in range(first[subsystem], first[subsystem + 1]):
        price = 0.0
        for column in range(len(prices)):
            price += prices[column] * values[np.uint32(row), column]
        best = row if price < lowest else best
        lowest = min(price, lowest)
    return best, lowest


@inner
def _best_design(first: Ints, values: Floats, box: Floats, prices: Floats, excess: Floats) -> None:
    """Write the share by which the cheapest design exceeds the box in each column, then a 1."""
    for column in range(len(box)):
        excess[column] = 0.0
    for subsystem in range(len(first) - 1):
        row, _ = _cheapest(first, subsystem, values, prices)
        for column in range(len(box)):
            excess[column] += values[row, column]
    for column in range(len(box)):
        excess[column] = excess[column] / box[column] - 1.0
    excess[len(box)] = 1.0


@inner
def _transform(inverse: Floats, entering: Floats, step: Floats) -> None:
    """Write `inverse @ entering` into `step`, rounded alike on every processor."""
    for row in range(len(step)):
        step[row] = 0.0
        for column in range(len(step)):
            step[row] += inverse[row, column] * entering[column]


@inner
def _leaving_row(inverse: Floats, step: Floats, growth: int) -> int:
    """Return the ratio test's row, or -1. The inverse's last column holds the basic variables."""
    leaving, lowest = -1, np.inf
    for row in range(len(step)):
        if row != growth and step[row] > 1e-11 and inverse[row, -1] / step[row] < lowest:
            leaving, lowest = row, inverse[row, -1] / step[row]
    return leaving


@inner
def _pivot(inverse: Floats, step: Floats, leaving: int) -> None:
    for column in range(len(step)):
        scaled = inverse[leaving, column] / step[leaving]
        for row in range(len(step)):
            inverse[row, column] -= step[row] * scaled
        inverse[leaving, column] = scaled
