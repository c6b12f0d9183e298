"""Starts from marginal gain: at given resource prices, each subsystem buys what pays for itself.

In series, such a design is efficient for that mix of resources. Random prices spread the starts
along the front, and raising all prices together brings a start within the limits.
"""

from typing import NamedTuple

import numpy as np

from morap_dist.problem.tables import CERTAIN_FAILURE, LOSS, Tables
from morap_dist.solvers.memetic.buffer import Batch, score_draft_if_new
from morap_dist.solvers.memetic.repair import excess, load_draft, refit
from morap_dist.solvers.rng import Stream, below, exponential, uniform
from morap_dist.util.arrays import Designs, Floats
from morap_dist.util.deterministic_math import exp, log_each
from morap_dist.util.jit import inner, kernel

_BISECTIONS = 16
# Prices this far beyond those at which any row changes hands, as a logarithm, reach the ends.
_MARGIN = 4.0
_FILLS = 4
_AT_LIMITS_CHANCE = 0.3


class Market(NamedTuple):
    # For each resource, the price that makes a typical step between two rows cost 1.
    unit_prices: Floats
    # The logarithms of the least and the greatest gain of such a step.
    lowest: float
    highest: float
    # Scratch: the prices, each subsystem's importance, and designs at both ends of a bisection.
    prices: Floats
    importance: Floats
    lavish: Designs
    frugal: Designs


def market_of(tables: Tables) -> Market:
    steps = np.delete(np.abs(np.diff(tables.values, axis=0)), tables.first[1:-1] - 1, axis=0)
    sizes = [column[column > 0] for column in steps.T]
    typical = np.array([np.median(each) if len(each) else 1.0 for each in sizes])
    gains = sizes[LOSS][sizes[LOSS] < CERTAIN_FAILURE / 2]
    lowest, highest = log_each(np.array([gains.min(), gains.max()] if len(gains) else [1.0, 1.0]))
    lavish, frugal = np.zeros((2, len(tables.first) - 1), np.int32)
    scratch = (np.zeros(len(typical)), np.ones(len(lavish)), lavish, frugal)
    return Market(1.0 / typical, float(lowest), float(highest), *scratch)


@kernel
def add_starts(tables: Tables, market: Market, stream: Stream, batch: Batch, count: int) -> None:
    """Try `count` starts, and score those that are new."""
    for _ in range(count):
        draft_start(tables, market, stream, batch, uniform(stream) < _AT_LIMITS_CHANCE)
        score_draft_if_new(tables, batch)


@inner
def draft_start(
    tables: Tables, market: Market, stream: Stream, batch: Batch, at_limits: bool
) -> None:
    """A start anywhere on the front, or one that uses up the limits."""
    for column in range(1, len(market.prices)):
        priced = column < tables.objectives or (at_limits and tables.ceilings[column] < np.inf)
        weight = exponential(stream)
        market.prices[column] = market.unit_prices[column] * weight * weight * priced
    if len(tables.diagram):
        # Which subsystems matter in a network depends on the design, so starts try many guesses.
        spread = 3.0 * uniform(stream)
        for subsystem in range(len(market.importance)):
            market.importance[subsystem] = exp(-spread * exponential(stream))
    low, high = market.lowest - _MARGIN, market.highest + _MARGIN
    level = low - _MARGIN if at_limits else low + uniform(stream) * (high - low)
    for subsystem in range(len(market.lavish)):
        market.frugal[subsystem] = tables.first[subsystem]
        market.lavish[subsystem] = tables.first[subsystem + 1] - 1
    _buy(tables, market, batch, level)
    if excess(tables, batch) > 0.0:
        _raise_prices(tables, market, batch, level, high + _MARGIN)
        for _ in range(_FILLS):
            refit(tables, batch, below(stream, len(batch.draft)))


@inner
def _raise_prices(tables: Tables, market: Market, batch: Batch, low: float, high: float) -> None:
    """Bisect for the lowest price level at which the draft fits."""
    for step in range(_BISECTIONS):
        fits = excess(tables, batch) == 0.0
        end = market.frugal if fits else market.lavish
        for subsystem in range(len(end)):
            end[subsystem] = batch.draft[subsystem]
        if step:
            low, high = (low, (low + high) / 2) if fits else ((low + high) / 2, high)
        _buy(tables, market, batch, (low + high) / 2 if step < _BISECTIONS - 1 else high)


@inner
def _buy(tables: Tables, market: Market, batch: Batch, level: float) -> None:
    """Higher prices never buy a more reliable row, so only rows between the two ends are tried."""
    factor = exp(level)
    for subsystem in range(len(batch.draft)):
        least = np.inf
        for row in range(market.frugal[subsystem], market.lavish[subsystem] + 1):
            bill = 0.0
            for column in range(1, len(market.prices)):
                bill += market.prices[column] * tables.values[row, column]
            bill = factor * bill + market.importance[subsystem] * tables.values[row, LOSS]
            if bill < least:
                least, batch.draft[subsystem] = bill, row
    load_draft(tables, batch, batch.draft)
