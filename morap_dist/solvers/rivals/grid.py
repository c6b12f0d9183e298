"""The archive of PAES and MOPSO: non-dominated designs, thinned where a grid shows them to crowd.

The grid spans the members and the newest design. Each member notes its cell and how many share
that, so an empty cell takes no memory. The best design in each objective is never thinned.
While no design is feasible, the archive holds the one with the least violation.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from morap_dist.solvers.evolution.population import Population
from morap_dist.solvers.rivals.lineup import (
    LOW,
    NEWCOMER,
    SCALE,
    Lineup,
    allocate_lineup,
    insert,
    is_best_in_any,
    locate,
    mark_dominated,
    mark_dominators,
    measure_box,
    remove,
)
from morap_dist.solvers.rng import Stream, draw_below
from morap_dist.util.arrays import Slots
from morap_dist.util.jit import expanded, inlined, inner

if TYPE_CHECKING:
    from morap_dist.problem.model import Problem

# The rows of the lineup's notes.
CELL, CROWD = range(2)


class Grid(NamedTuple):
    """The number of cells along each objective, and every place in order."""

    divisions: int
    places: Slots


def allocate_archive(
    problem: "Problem", size: int, divisions: int
) -> tuple[Population, Lineup, Grid]:
    """Return an empty archive for `size` designs."""
    grid = Grid(divisions, np.arange(size + 1, dtype=np.uint32))
    return *allocate_lineup(problem, size, notes=2), grid


@inner
def offer(lineup: Lineup, grid: Grid, members: int, waiting: int) -> tuple[int, int]:
    """Add the design at `waiting` unless it is dominated, and remove those that it dominates.

    Return its place, or that of the member that it copies, or -1. Then return the number of
    members, which `thin` must bring back to the archive's size.
    """
    slots, violations = lineup.slots, lineup.violations
    own, least = violations[slots[waiting]], violations[slots[0]] if members else np.inf
    if members and own > 0.0 and own >= least:
        return -1, members
    if least > 0.0:
        members = 0
    place = locate(lineup, members, waiting)
    if place < 0:
        return -1 - place, members
    if mark_dominators(lineup, NEWCOMER, place):
        return -1, members
    insert(lineup, members, waiting, place)
    lineup.notes[CELL, place], members = -1, members + 1
    if mark_dominated(lineup, place, members):
        for other in range(members - 1, place, -1):
            if lineup.marks[other]:
                members = _leave(lineup, members, other)
    moved = measure_box(lineup.points, grid.places[:members], lineup.box)
    start, stop = (0, members) if moved else (place, place + 1)
    for other in range(start, stop):
        lineup.notes[CELL, other] = -1
    for other in range(start, stop):
        _enter_cell(lineup, grid.divisions, members, other)
    return place, members


@expanded
def _enter_cell(lineup: Lineup, divisions: int, members: int, place: int) -> None:
    cell = crowd = 0
    for axis in range(len(lineup.points)):
        share = (lineup.points[axis, place] - lineup.box[LOW, axis]) * lineup.box[SCALE, axis]
        cell = cell * divisions + min(int(share * divisions), divisions - 1)
    cells, crowds = lineup.notes[CELL], lineup.notes[CROWD]
    cells[place] = cell
    for other in range(members):
        crowds[other] += cells[other] == cell
        crowd += cells[other] == cell
    crowds[place] = crowd


@inlined
def _leave(lineup: Lineup, members: int, place: int) -> int:
    cells, crowds, cell = lineup.notes[CELL], lineup.notes[CROWD], lineup.notes[CELL, place]
    for other in range(members):
        crowds[other] -= cells[other] == cell
    remove(lineup, members, place)
    return members - 1


@inner
def thin(lineup: Lineup, grid: Grid, stream: Stream, members: int, newcomer: int) -> int:
    """If the archive is overfull, remove a design of a most crowded cell. Return how many stay.

    That is the one at the place `newcomer` if it is among them, and otherwise a random one.
    """
    if members <= len(lineup.slots) // 2:
        return members
    crowds, places = lineup.notes[CROWD], grid.places[:members]
    most, count = 0, 1
    lineup.marks[0] = newcomer
    for place in range(members):
        if crowds[place] >= most and not is_best_in_any(lineup.points, lineup.box, places, place):
            count = count if crowds[place] == most else 0
            lineup.marks[count], most, count = place, crowds[place], count + 1
    victim = lineup.marks[draw_below(stream, count)]
    for index in range(count):
        victim = newcomer if lineup.marks[index] == newcomer else victim
    return _leave(lineup, members, victim)
