"""The operators that start from known designs: local search near the archive's, and breeding."""

import numpy as np

from morap_dist.problem.tables import Tables
from morap_dist.solvers.evolution.algorithm import Algorithm, Toolkit
from morap_dist.solvers.memetic.draft import (
    NO_SUBSYSTEM,
    TRIES_PER_DESIGN,
    EvaluationBuffer,
    load_draft,
    measure_excess,
    move_to_neighbour,
    repair,
    score_draft,
    score_draft_if_new,
    set_row,
)
from morap_dist.solvers.neighbourhood import Moves, copy_into
from morap_dist.solvers.rng import Stream, draw_below, draw_uniform
from morap_dist.util.arrays import Designs, Floats
from morap_dist.util.jit import inner, kernel
from morap_dist.util.steps import composed_kernel

_DONOR_CHANCE = 0.7
_FURTHER_CHANGE_CHANCE = 0.3
# A donor lies within 2, 4, ... or 256 places of the origin in the archive.
_REACHES = 8
# With three objectives, neighbours in reliability may be far apart in cost, so several are tried.
_DONORS_TRIED = 4


@kernel
def search_locally(
    tables: Tables,
    moves: Moves,
    stream: Stream,
    buffer: EvaluationBuffer,
    count: int,
    designs: Designs,
    totals: Floats,
) -> None:
    """Score up to `count` new designs near those of the archive."""
    goal = buffer.filled[0] + count
    for _ in range(TRIES_PER_DESIGN * count):
        if buffer.filled[0] == goal:
            return
        origin = draw_below(stream, len(designs))
        load_draft(tables, buffer, designs[origin])
        changed = 0
        while True:
            if draw_uniform(stream) < _DONOR_CHANCE:
                donor = designs[_draw_donor(tables, stream, totals, origin)]
                changed = _copy_from_donor(tables, stream, buffer, donor)
            else:
                changed = draw_below(stream, len(buffer.draft))
                move_to_neighbour(tables, moves, stream, buffer, changed)
            if draw_uniform(stream) > _FURTHER_CHANGE_CHANCE:
                break
        if measure_excess(tables, buffer) == 0.0 or repair(tables, moves, stream, buffer, changed):
            score_draft_if_new(tables, buffer)


@inner
def _draw_donor(tables: Tables, stream: Stream, totals: Floats, origin: int) -> int:
    """Return the index of an archive member, most likely one close to `origin`."""
    reach = 2 << draw_below(stream, _REACHES)
    start, stop = max(origin - reach, 0), min(origin + reach + 1, len(totals))
    best, least = origin, np.inf
    for _ in range(1 if tables.objectives == 2 else _DONORS_TRIED):
        other = start + draw_below(stream, stop - start)
        distance = abs(totals[other, 1] - totals[origin, 1])
        if other != origin and distance < least:
            best, least = other, distance
    return best


@inner
def _copy_from_donor(
    tables: Tables, stream: Stream, buffer: EvaluationBuffer, donor: Designs
) -> int:
    """Copy to the draft a random row in which the donor differs, and return its subsystem."""
    differing = 0
    for subsystem in range(len(donor)):
        differing += donor[subsystem] != buffer.draft[subsystem]
    remaining = draw_below(stream, differing)
    for subsystem in range(len(donor)):
        remaining -= donor[subsystem] != buffer.draft[subsystem]
        if remaining < 0:
            set_row(tables, buffer, subsystem, donor[subsystem])
            return subsystem
    return 0


@composed_kernel
def breed(
    algorithm: Algorithm,
    kit: Toolkit,
    members: int,
    moves: Moves,
    buffer: EvaluationBuffer,
    count: int,
) -> None:
    """Ask the algorithm for up to `count` children, and repair and score them."""
    population, tables = algorithm.population, kit.tables
    count = algorithm.ask(kit, members, count)
    for child in population.slots[members : members + count]:
        copy_into(buffer.draft, population.designs[child])
        load_draft(tables, buffer, buffer.draft)
        repair(tables, moves, kit.stream, buffer, NO_SUBSYSTEM)
        # A repeated design counts too, so the run ends even if the budget exceeds the search space.
        if not score_draft_if_new(tables, buffer):
            score_draft(tables, buffer)
