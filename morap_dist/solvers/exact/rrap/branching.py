"""Divide a node's cells in two, at one subsystem's number of units or at their reliability."""

import numpy as np

from morap_dist.solvers.exact.rrap.cells import HIGH, LOG_FAILS, LOW, SUBSYSTEM, UNITS
from morap_dist.solvers.exact.rrap.network_bound import FAILING
from morap_dist.solvers.exact.rrap.node import (
    MEAN_RELIABILITY,
    MEAN_UNITS,
    RELIABILITY_SPREAD,
    UNITS_SPREAD,
    NodeState,
)
from morap_dist.util.arrays import Flags, Floats

# An interval of the reliability that is narrower than this is not divided.
_NARROWEST = 1e-14


def choose_branch(cells: Floats, state: NodeState, in_network: bool) -> tuple[Flags, Flags] | None:
    """Mark one subsystem's cells, and those of them that go to the first child.

    The first child gets none if the subsystem has a single cell, which must be halved first.
    Returns None if the node is as small as floats allow.
    """
    mix, owners = state.mix, cells[:, SUBSYSTEM]
    first = np.searchsorted(owners, np.arange(mix.shape[1] + 1))
    starts, lasts = first[:-1], first[1:] - 1
    fewest, most = cells[starts, UNITS], cells[lasts, UNITS]
    # A network's bound is loose by about a subsystem's weight times the square of this span.
    span = np.maximum.reduceat(cells[:, LOG_FAILS], starts)
    span -= np.minimum.reduceat(cells[:, LOG_FAILS + 2], starts)
    looseness = span * span * (state.terms[FAILING] + 1e-3 if in_network else 1.0)
    if (open_units := fewest < most).any():
        mixed = mix[UNITS_SPREAD] * open_units
        scores = mixed if mixed.any() and not in_network else (looseness + 1e-300) * open_units
        subsystem = int(scores.argmax())
        cut = min(max(mix[MEAN_UNITS, subsystem], fewest[subsystem]), most[subsystem] - 1)
        own = owners == subsystem
        return own, own & (cells[:, UNITS] <= cut + 1e-9)
    low, high = cells[starts, LOW], cells[lasts, HIGH]
    if not (wide := high - low > _NARROWEST).any():
        return None
    # In series, the bound is loose only where the relaxation mixes cells that lie apart.
    apart = mix[RELIABILITY_SPREAD] * (wide & (starts < lasts))
    by_mix = apart.max() > _NARROWEST and not in_network
    subsystem = int((apart if by_mix else (looseness + 1e-300) * wide).argmax())
    own, cut = owners == subsystem, 0.5 * (low[subsystem] + high[subsystem])
    if by_mix:
        cut = mix[MEAN_RELIABILITY, subsystem]
    borders = cells[starts[subsystem] + 1 : first[subsystem + 1], LOW]
    border = borders[np.abs(borders - cut).argmin()] if len(borders) else 0.0
    return own, own & (cells[:, LOW] < border)
