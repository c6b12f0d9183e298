"""Find the truncation threshold: the chance of failing below which more units change no result.

With no max_units, the limits of a large system let any one subsystem take hundreds of units. In
series, the later ones move -ln R by less than a tie, so the tables stop short of them.
"""

import numpy as np

from morap_dist.problem.definition import Definition
from morap_dist.problem.tables import LIMIT_TOLERANCE, LOSS, TIE, Tables
from morap_dist.util.arrays import Floats

_INITIAL_THRESHOLD = 1e-20
_SHARE_OF_A_TIE = 0.01
_PRICE_EXPONENTS = (-1000, 400)


def initial_threshold(definition: Definition) -> float:
    """Return the first threshold to try. It is 0 in a network, or if max_units bounds all."""
    open_ended = any(subsystem.max_units is None for subsystem in definition.subsystems)
    return _INITIAL_THRESHOLD if open_ended and not len(definition.diagram) else 0.0


def revise_threshold(threshold: float, tables: Tables, most_types: int) -> float:
    """Return the threshold, lowered if the tables built with it show that it was too coarse.

    It stands if all that truncation can add to a design's loss is below a hundredth of a tie,
    taken relative to a lower bound on the loss of every feasible design.
    """
    if threshold == 0 or tables.fails.min() > threshold:
        return threshold
    losses = np.where(tables.fails > threshold, tables.values[:, LOSS], 0.0)
    limited = (1 + np.flatnonzero(np.isfinite(tables.ceilings[1:]))).tolist()
    least_loss = max(_least_loss(tables, losses, column) for column in limited)
    # Each subsystem may be off by the threshold, once for each type that it mixes.
    justified = _SHARE_OF_A_TIE * TIE * least_loss / ((len(tables.first) - 1) * most_types)
    return min(threshold, justified) if justified > 0 else threshold * threshold


def _least_loss(tables: Tables, losses: Floats, column: int) -> float:
    """Return a Lagrangian lower bound on the loss within one limit. It need not be tight."""
    uses, ceiling = tables.values[:, column].copy(), tables.ceilings[column] * (1 + LIMIT_TOLERANCE)

    def bound(price: float) -> float:
        cheapest = np.minimum.reduceat(losses + price * uses, tables.first[:-1])
        return float(cheapest.cumsum()[-1]) - price * float(ceiling)

    # The bound is concave in the price, so it is positive up to some price and no further.
    low, high = _PRICE_EXPONENTS
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if bound(2.0**middle) > 0 else (low, middle)
    return max(bound(0.0), bound(2.0 ** (low - 1)))
