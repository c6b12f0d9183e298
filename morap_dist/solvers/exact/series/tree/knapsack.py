"""The knapsack of one objective in one box: its table, its root's prices and its reduced costs."""

import numpy as np

from morap_dist.solvers.exact.budget import Budget
from morap_dist.solvers.exact.goal import ROUNDING, SMALLEST_BOUND, column_sums, weighted_sums
from morap_dist.solvers.exact.series.lagrangian import LIMIT_SHRINK_RATE, Choices
from morap_dist.solvers.exact.series.simplex import cheapest_rows, solve_relaxation
from morap_dist.solvers.exact.series.tree.lattice import find_step, round_down
from morap_dist.util.arrays import Floats, Ints

# The relaxation is solved again on a finer scale while its value is below this share of the scale.
_COARSE = 1e-4
_MOST_SCALES = 6


class Knapsack:
    """A table of the objective and of each limit that can bind, the latter as shares of the limit.

    Attributes
    ----------
    column
        The objective's column in the goal's tables.
    rows, first, values
        As in `Choices`, with the objective in column 0.
    box, safe
        The totals beyond which no design is sought, and those within which one is surely feasible.
    step
        The objective is a multiple of this, if it is not 0.
    prices, bound, reduced_costs
        The best prices so far, the Lagrangian bound that they give, and each row's excess.
    """

    def __init__(self, choices: Choices, column: int, box: Floats, budget: Budget) -> None:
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
