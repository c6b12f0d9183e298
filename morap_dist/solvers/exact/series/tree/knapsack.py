"""The knapsack of one objective in one box: its table, its root's prices and its reduced costs."""

import math

import numpy as np

from morap_dist.solvers.exact.budget import Budget
from morap_dist.solvers.exact.goal import ROUNDING, SMALLEST_BOUND, column_sums, weighted_sums
from morap_dist.solvers.exact.series.lagrangian import (
    LIMIT_SHRINK_RATE,
    RowChoices,
    cheapest_rows,
    solve_relaxation,
)
from morap_dist.util.arrays import Flags, Floats, Ints

# The relaxation is solved again on a finer scale while its value is below this share of the scale.
_COARSE = 1e-4
_MOST_SCALES = 6
# Totals of amounts such as whole kilograms or cents can only be multiples of one step. This is the
# share of a step by which a total may miss its multiple.
MARGIN = 1e-3
# Each amount is this close to its multiple, relatively, and a step is at least this share of the
# largest total. Sums of up to tens of thousands of amounts then stay within MARGIN.
_CLOSE = 1e-14
_FINEST = 1e-8
_SCALES = 10.0 ** np.arange(7)
_SAMPLE = 32


class Knapsack:
    """A table of the objective and of each limit that can bind, the latter as shares of the limit.

    Attributes
    ----------
    column
        The objective's column in the goal's tables.
    rows, first, values
        As in `RowChoices`, with the objective in column 0.
    box, safe
        The totals beyond which no design is sought, and those within which one is surely feasible.
    step
        The objective is a multiple of this, if it is not 0.
    prices, bound, reduced_costs
        The best prices so far, the Lagrangian bound that they give, and each row's excess.
    """

    def __init__(self, choices: RowChoices, column: int, box: Floats, budget: Budget) -> None:
        self.column, (self.rows, self.first, values) = column, choices
        binds = column_sums(np.maximum.reduceat(values, self.first[:-1])) * (1 + ROUNDING) > box
        columns = [column, *(each for each in np.flatnonzero(binds).tolist() if each != column)]
        box = box[columns]
        steps = [find_step(values[:, each], most) for each, most in zip(columns, box, strict=True)]
        units = np.append(1.0, np.maximum(box[1:], SMALLEST_BOUND))
        self.values = values.take(columns, axis=1) / units
        self.box = np.minimum(box, list(map(round_down, box.tolist(), steps))) / units
        self.safe, self.step = box / units * (1 - ROUNDING), steps[0]
        self.bound = -np.inf
        budget.spend(200_000 + 20 * values.size)
        self.offer_prices(np.eye(len(box))[0], budget)
        if len(box) > 1:
            self.offer_prices(self._estimate_prices(budget), budget)

    def offer_prices(self, prices: Floats, budget: Budget) -> None:
        """Adopt these prices, of which the first is 1, if they give a higher bound."""
        priced = weighted_sums(self.values, prices)
        lowest = np.minimum.reduceat(priced, self.first[:-1])
        budget.spend(30_000 + 3 * self.values.size)
        bound = self._bound_of(lowest, prices)
        if bound > self.bound:
            self.prices, self.bound = prices, bound
            self.reduced_costs = priced - np.repeat(lowest, np.diff(self.first))

    def core(self, cutoff: float) -> Ints:
        """Return the rows that a design with an objective up to the cutoff can use.

        A design's objective is at least the bound plus its rows' reduced costs.
        """
        return np.flatnonzero(self.reduced_costs <= max(cutoff * (1 + ROUNDING) - self.bound, 0.0))

    def _bound_of(self, lowest: Floats, prices: Floats) -> float:
        """Return the Lagrangian bound, less a margin for the rounding of both of its terms."""
        allowed = np.cumsum(np.append(0.0, prices[1:] * self.box[1:]))[-1]
        return float(np.cumsum(lowest)[-1] * (1 - ROUNDING) - allowed * (1 + ROUNDING))

    def _estimate_prices(self, budget: Budget) -> Floats:
        """Return nearly optimal prices by column generation, in few passes over the table."""
        scales = np.maximum(self.box, SMALLEST_BOUND)
        rates = np.append(1.0, np.full(len(scales) - 1, LIMIT_SHRINK_RATE))
        scales[1:] = 1.0
        for _ in range(_MOST_SCALES):
            prices = solve_relaxation(self.first, self.values, scales, rates, budget)
            prices[~np.isfinite(prices)] = 0.0
            # Limits that no mixture meets leave the objective without a price.
            prices[0] = max(prices[0], LIMIT_SHRINK_RATE / scales[0])
            prices /= prices[0]
            lowest = cheapest_rows(self.first, self.values, prices[None])[:, 0]
            if self._bound_of(lowest, prices) >= _COARSE * scales[0] or budget.exhausted:
                break
            scales[0] = max(scales[0] * _COARSE, SMALLEST_BOUND)
        return prices


def find_step(amounts: Floats, largest_total: float) -> float:
    """Return the largest decimal of which all amounts are multiples, or 0 if none is of use.

    Examples
    --------
    >>> find_step(np.array([0.1 + 0.2, 1.5, 0.0]), 100.0), find_step(np.array([1 / 3, 1.0]), 100.0)
    (0.3, 0.0)
    """
    for scale in _SCALES[_are_whole(_SCALES[:, None] * amounts[:_SAMPLE])].tolist():
        scaled = amounts * scale
        if scaled.max() < 2**53 and _are_whole(scaled):
            step = int(np.gcd.reduce(np.rint(scaled).astype(np.int64))) / scale
            return step if step >= _FINEST * largest_total else 0.0
    return 0.0


def round_down(limit: float, step: float) -> float:
    """Return the highest multiple of the step that the limit may let through, plus the margin.

    Examples
    --------
    >>> round_down(10.7, 2.0), round_down(10.7, 0.0)
    (10.002, 10.7)
    """
    return (math.floor(limit / step + MARGIN) + MARGIN) * step if step else limit


def _are_whole(numbers: Floats) -> Flags | np.bool_:
    return (np.abs(numbers - np.rint(numbers)) <= _CLOSE * numbers).all(axis=-1)
