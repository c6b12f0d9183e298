"""Lagrangian bounds for a series system.

A *price* is the Lagrange multiplier of a column. Under any prices that are not negative, the
rest of a design costs at least the sum of each remaining subsystem's cheapest row. So a partial
design whose priced total leaves less than that, against the priced total of a box, cannot end in
the box. Each set of prices is one such cutting *plane*.
"""

from typing import NamedTuple

import numpy as np

from morap_dist.solvers.exact.budget import Budget
from morap_dist.solvers.exact.goal import ROUNDING, SMALLEST_BOUND, Goal, column_sums, weighted_sums
from morap_dist.solvers.exact.series.simplex import cheapest_rows, fitting_rows, solve_relaxation
from morap_dist.util.arrays import Floats, Ints

# When the relaxation shrinks a box, its limits barely move and its objectives take the difference.
LIMIT_SHRINK_RATE = 1e-6
# The best prices for a partial design differ from those for the whole by about these factors.
_TILTS = np.array([0.0, 0.25, 0.6, 0.85, 0.95, 0.985, 1.015, 1.05, 1.18, 1.7, 4.0, 16.0])
_UNPRICED_SHARE = 0.02


class Choices(NamedTuple):
    """Some of the table's rows, at least one for each subsystem."""

    rows: Ints
    first: Ints
    values: Floats


class LagrangianRelaxation:
    """The prices that give the tightest bound for one box, and the gap that they leave."""

    def __init__(self, goal: Goal, box: Floats, choices: Choices, budget: Budget) -> None:
        self.box = box
        self._scale = np.maximum(box, SMALLEST_BOUND)
        self._shrink_rates = np.full(len(box), LIMIT_SHRINK_RATE)
        if goal.column is not None:
            self._shrink_rates[goal.ranked] = 1.0, 1e-3
        else:
            self._shrink_rates[goal.ranked] = 1.0
        _, first, values = choices
        # A column with no choice in it would otherwise take the whole price, and tell nothing.
        most = column_sums(np.maximum.reduceat(values, first[:-1]))
        fixed = most <= column_sums(goal.least) * (1 + ROUNDING)
        bounds = np.where(fixed, 1e9 * self._scale, self._scale)
        prices = solve_relaxation(first, values, bounds, self._shrink_rates, budget)
        budget.spend(100_000 + 10 * values.size)
        prices[fixed | ~np.isfinite(prices)] = 0.0
        self.prices = prices
        # The share by which the box can shrink before the relaxation shows it to be empty.
        self.gap = float(weighted_sums(box[None], prices)[0] - self._least(first, values))
        self._least_of_all = self._least(goal.tables.first, goal.tables.values)

    def gaps(self, boxes: Floats) -> Floats:
        """Return an upper estimate of each box's own gap."""
        size = weighted_sums(boxes, self.prices * self._shrink_rates)
        return (weighted_sums(boxes, self.prices) - self._least_of_all) / (size + SMALLEST_BOUND)

    def is_narrowed_by(self, totals: Floats) -> bool:
        """Return whether one of these designs lies in the box and closes over half of its gap."""
        inside = totals[(totals <= self.box).all(axis=1)]
        return bool((weighted_sums(self.box - inside, self.prices) > abs(self.gap) / 2).any())

    def planes(self, columns: Ints) -> Floats:
        """Return the prices, the same with each of `columns` cheaper or dearer, and each axis."""
        shares = self.prices * self._scale
        tilted = np.tile(shares, (len(columns), len(_TILTS), 1))
        for place, column in enumerate(columns):
            step = max(shares[column], _UNPRICED_SHARE * shares.sum())
            tilted[place, :, column] += step * (_TILTS - 1)
        tilted = tilted.reshape(-1, len(shares))
        planes = np.vstack([shares, tilted[(tilted >= 0).all(axis=1)], np.eye(len(shares))])
        # Scaled so that the room under every plane is a gap, and the least of them ranks designs.
        return planes / (weighted_sums(planes, self._shrink_rates)[:, None] + 1e-12) / self._scale

    def _least(self, first: Ints, values: Floats) -> float:
        """Return the Lagrangian bound: the least priced total of any design made of these rows."""
        return float(column_sums(cheapest_rows(first, values, self.prices[None]))[0])


def choices_within(goal: Goal, box: Floats) -> Choices | None:
    """Return the rows that a design in the box could use, or None if a subsystem has none."""
    tables = goal.tables
    spare = box * (1 + ROUNDING) - column_sums(goal.least)
    rows = np.flatnonzero(fitting_rows(tables.first, tables.values, goal.least, spare))
    return choices_of(goal, rows)


def choices_of(goal: Goal, rows: Ints) -> Choices | None:
    """Group sorted rows by subsystem, or return None if a subsystem has none."""
    first = np.searchsorted(rows, goal.tables.first)
    if (first[1:] == first[:-1]).any():
        return None
    return Choices(rows, first, goal.tables.values.take(rows, axis=0))
