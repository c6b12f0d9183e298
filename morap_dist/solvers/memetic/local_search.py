"""Local search around the whole archive."""

import numpy as np

from morap_dist.problem.tables import Tables
from morap_dist.solvers.memetic.buffer import TRIES_PER_DESIGN, Batch, score_draft_if_new
from morap_dist.solvers.memetic.repair import excess, load_draft, repair, set_row, step_aside
from morap_dist.solvers.neighbourhood import Moves
from morap_dist.solvers.rng import Stream, below, uniform
from morap_dist.util.arrays import Designs, Floats
from morap_dist.util.jit import inner, kernel

_BORROW_CHANCE = 0.7
_FURTHER_CHANGE_CHANCE = 0.3
# A lender lies within 2, 4, ... or 256 places of the origin in the archive.
_REACHES = 8
# With three objectives, neighbours in reliability may be far apart in cost, so several are tried.
_LENDERS_TRIED = 4


@kernel
def explore(
    tables: Tables,
    moves: Moves,
    stream: Stream,
    batch: Batch,
    count: int,
    designs: Designs,
    totals: Floats,
) -> None:
    """Score up to `count` new designs near those of the archive."""
    goal = batch.filled[0] + count
    for _ in range(TRIES_PER_DESIGN * count):
        if batch.filled[0] == goal:
            return
        origin = below(stream, len(designs))
        load_draft(tables, batch, designs[origin])
        changed = 0
        while True:
            if uniform(stream) < _BORROW_CHANCE:
                lender = designs[_nearby(tables, stream, totals, origin)]
                changed = _borrow(tables, stream, batch, lender)
            else:
                changed = below(stream, len(batch.draft))
                step_aside(tables, moves, stream, batch, changed)
            if uniform(stream) > _FURTHER_CHANGE_CHANCE:
                break
        if excess(tables, batch) == 0.0 or repair(tables, moves, stream, batch, changed):
            score_draft_if_new(tables, batch)


@inner
def _nearby(tables: Tables, stream: Stream, totals: Floats, origin: int) -> int:
    """Another member of the archive, more likely the closer it is."""
    reach = 2 << below(stream, _REACHES)
    start, stop = max(origin - reach, 0), min(origin + reach + 1, len(totals))
    best, least = origin, np.inf
    for _ in range(1 if tables.objectives == 2 else _LENDERS_TRIED):
        other = start + below(stream, stop - start)
        distance = abs(totals[other, 1] - totals[origin, 1])
        if other != origin and distance < least:
            best, least = other, distance
    return best


@inner
def _borrow(tables: Tables, stream: Stream, batch: Batch, lender: Designs) -> int:
    """Copy one of the rows in which the lender differs, and return its subsystem."""
    differing = 0
    for subsystem in range(len(lender)):
        differing += lender[subsystem] != batch.draft[subsystem]
    remaining = below(stream, differing)
    for subsystem in range(len(lender)):
        remaining -= lender[subsystem] != batch.draft[subsystem]
        if remaining < 0:
            set_row(tables, batch, subsystem, lender[subsystem])
            return subsystem
    return 0
