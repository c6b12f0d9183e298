"""Starting designs from Lagrangian relaxation (Everett, 1963).

Each resource gets a price, its Lagrange multiplier, and each subsystem takes the row that minimises
its loss plus its priced resources. In series, such a design is efficient for that mix of resources.
Random prices spread the starts along the front, and raising all prices together brings a start
within the limits.
"""

from typing import NamedTuple

import numpy as np

from morap_dist.problem.tables import CERTAIN_FAILURE, LOSS, Tables
from morap_dist.solvers.memetic.draft import (
    EvaluationBuffer,
    load_draft,
    measure_excess,
    refit,
    score_draft_if_new,
)
from morap_dist.solvers.rng import Stream, draw_below, draw_exponential, draw_uniform
from morap_dist.util.arrays import Designs, Floats
from morap_dist.util.deterministic_math import exp, log_each
from morap_dist.util.jit import inner, kernel

_BISECTIONS = 16
# Log prices this far beyond the range of gains select the extreme rows of every subsystem.
_MARGIN = 4.0
_FILLS = 4
_AT_LIMITS_CHANCE = 0.3


class Pricing(NamedTuple):
    """The scale of a problem's Lagrange multipliers, and scratch arrays for one start."""

    # For each resource, the price that makes a typical step between two rows cost 1.
    unit_prices: Floats
    # The logarithms of the least and the greatest gain of such a step.
    lowest: float
    highest: float
    # Scratch: the prices, each subsystem's importance, and designs at both ends of a bisection.
    prices: Floats
    importance: Floats
    upper_rows: Designs
    lower_rows: Designs


def new_pricing(tables: Tables) -> Pricing:
    """Return price scales, estimated from the differences between adjacent table rows."""
    steps = np.delete(np.abs(np.diff(tables.values, axis=0)), tables.first[1:-1] - 1, axis=0)
    sizes = [column[column > 0] for column in steps.T]
    typical = np.array([np.median(each) if len(each) else 1.0 for each in sizes])
    gains = sizes[LOSS][sizes[LOSS] < CERTAIN_FAILURE / 2]
    lowest, highest = log_each(np.array([gains.min(), gains.max()] if len(gains) else [1.0, 1.0]))
    upper_rows, lower_rows = np.zeros((2, len(tables.first) - 1), np.int32)
    scratch = (np.zeros(len(typical)), np.ones(len(upper_rows)), upper_rows, lower_rows)
    return Pricing(1.0 / typical, float(lowest), float(highest), *scratch)


@kernel
def add_starts(
    tables: Tables, pricing: Pricing, stream: Stream, buffer: EvaluationBuffer, count: int
) -> None:
    """Try `count` starts, and score those that are new."""
    for _ in range(count):
        draft_start(tables, pricing, stream, buffer, draw_uniform(stream) < _AT_LIMITS_CHANCE)
        score_draft_if_new(tables, buffer)


@inner
def draft_start(
    tables: Tables, pricing: Pricing, stream: Stream, buffer: EvaluationBuffer, at_limits: bool
) -> None:
    """Draft a start anywhere on the front or, if `at_limits`, one that uses up the limits."""
    for column in range(1, len(pricing.prices)):
        priced = column < tables.objectives or (at_limits and tables.ceilings[column] < np.inf)
        weight = draw_exponential(stream)
        pricing.prices[column] = pricing.unit_prices[column] * weight * weight * priced
    if len(tables.diagram):
        # Which subsystems matter in a network depends on the design, so starts try many guesses.
        spread = 3.0 * draw_uniform(stream)
        for subsystem in range(len(pricing.importance)):
            pricing.importance[subsystem] = exp(-spread * draw_exponential(stream))
    low, high = pricing.lowest - _MARGIN, pricing.highest + _MARGIN
    level = low - _MARGIN if at_limits else low + draw_uniform(stream) * (high - low)
    for subsystem in range(len(pricing.upper_rows)):
        pricing.lower_rows[subsystem] = tables.first[subsystem]
        pricing.upper_rows[subsystem] = tables.first[subsystem + 1] - 1
    _minimize_lagrangian(tables, pricing, buffer, level)
    if measure_excess(tables, buffer) > 0.0:
        _raise_prices(tables, pricing, buffer, level, high + _MARGIN)
        for _ in range(_FILLS):
            refit(tables, buffer, draw_below(stream, len(buffer.draft)))


@inner
def _raise_prices(
    tables: Tables, pricing: Pricing, buffer: EvaluationBuffer, low: float, high: float
) -> None:
    """Bisect for the lowest price level at which the draft fits."""
    for step in range(_BISECTIONS):
        fits = measure_excess(tables, buffer) == 0.0
        end = pricing.lower_rows if fits else pricing.upper_rows
        for subsystem in range(len(end)):
            end[subsystem] = buffer.draft[subsystem]
        if step:
            low, high = (low, (low + high) / 2) if fits else ((low + high) / 2, high)
        _minimize_lagrangian(
            tables, pricing, buffer, (low + high) / 2 if step < _BISECTIONS - 1 else high
        )


@inner
def _minimize_lagrangian(
    tables: Tables, pricing: Pricing, buffer: EvaluationBuffer, level: float
) -> None:
    """Draft the design that minimises the Lagrangian, at the prices times exp(level).

    Only the rows from `lower_rows` to `upper_rows` are tried, because higher prices never select a
    more reliable row.
    """
    factor = exp(level)
    for subsystem in range(len(buffer.draft)):
        least = np.inf
        for row in range(pricing.lower_rows[subsystem], pricing.upper_rows[subsystem] + 1):
            value = 0.0
            for column in range(1, len(pricing.prices)):
                value += pricing.prices[column] * tables.values[row, column]
            value = factor * value + pricing.importance[subsystem] * tables.values[row, LOSS]
            if value < least:
                least, buffer.draft[subsystem] = value, row
    load_draft(tables, buffer, buffer.draft)
