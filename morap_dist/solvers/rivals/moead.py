"""The `moead` solver: MOEA/D (Zhang and Li, 2007), with Tchebycheff's decomposition.

Each subproblem weighs the objectives in its own way, and holds the best design that it was
offered. In turn, each breeds one child from its neighbours' designs, and offers it to them. It
departs from the published algorithm as all rivals do, and in these points:

- There are exactly as many weights as members. See `spread_directions`.
- A child takes at most `replacements` subproblems, and one pair of parents in ten comes from the
  whole population, as in Li and Zhang's later version.
- A child takes a second subproblem only from a design that it dominates, or that has another
  too, and a copy of a neighbour takes none. So copies cannot crowd out distinct designs.
- The range of the objectives is measured once a generation. Ties go to the smaller sum.
- The result is the population. `archive = true` gives the published external population.

A step takes time in proportion to `neighbours`, whatever the population.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from morap_dist.solvers.rivals.directions import list_neighbours, spread_directions
from morap_dist.solvers.rivals.lineup import (
    HIGH,
    LOW,
    SCALE,
    Lineup,
    allocate_lineup,
    find_scale,
    measure_box,
    read_point,
)
from morap_dist.solvers.rivals.rival import RivalIsland
from morap_dist.solvers.rng import Stream, draw_below, draw_uniform
from morap_dist.util.arrays import Floats, Ints, Slots
from morap_dist.util.jit import expanded, inlined, inner
from morap_dist.util.steps import step

if TYPE_CHECKING:
    from morap_dist.problem.model import Problem
    from morap_dist.solvers.rivals.settings import MoeadSettings

_NEIGHBOURLY = 0.9
# The places of `Moead.counters`: whose turn it is, and how many subproblems hold a design.
_TURN, _FILLED = range(2)


class Moead(NamedTuple):
    """The `Selection` by subproblems. Its lineup is in no order, and has its points by slot."""

    lineup: Lineup
    replacements: int
    # By subproblem: its weights, its neighbours, the slot that it holds, and its own number.
    weights: Floats
    neighbours: Slots
    holders: Slots
    everyone: Slots
    # By slot: how many subproblems hold it, and its place among the members.
    uses: Ints
    places: Ints
    # The least of each objective in any feasible design since the last arrivals.
    ideal: Floats
    counters: Ints
    scratch: Slots

    @step
    def mate(self, stream: Stream, members: int, most: int) -> int:
        nearby = draw_uniform(stream) < _NEIGHBOURLY
        pool = self.neighbours[self.counters[_TURN]] if nearby else self.everyone
        mother, father = draw_below(stream, len(pool)), draw_below(stream, len(pool) - 1)
        self.lineup.parents[0] = self.holders[pool[mother]]
        self.lineup.parents[1] = self.holders[pool[father + (father >= mother)]]
        return 1

    @step
    def survive(self, stream: Stream, members: int, count: int, bred: bool) -> int:
        lineup, end, turn = self.lineup, members + count, self.counters[_TURN]
        if not bred:
            for axis in range(len(self.ideal)):
                self.ideal[axis] = np.inf
        for slot in lineup.slots[members if bred else 0 : end]:
            read_point(lineup, int(np.int64(slot)), lineup.points, int(np.int64(slot)))
            for axis in range(len(self.ideal) * (lineup.violations[slot] == 0.0)):
                self.ideal[axis] = min(self.ideal[axis], lineup.points[axis, slot])
        if turn == 0 or not bred:
            _measure_ranges(self, members if bred else end)
        for waiting in range(members, end):
            slot = lineup.slots[waiting]
            lineup.slots[waiting], lineup.slots[members] = lineup.slots[members], slot
            self.places[slot] = members
            pool = self.neighbours[turn] if bred else self.everyone
            members = _offer(self, stream, members + 1, int(np.int64(slot)), pool)
        self.counters[_TURN] = (turn + bred) % len(self.everyone)
        return members


@expanded
def _measure_ranges(state: Moead, members: int) -> None:
    """Scale from the ideal point to the worst of the feasible, or of all if there are none."""
    lineup, feasible = state.lineup, 0
    for slot in lineup.slots[:members]:
        state.scratch[feasible] = slot
        feasible += lineup.violations[slot] == 0.0
    slots = state.scratch[:feasible] if feasible else lineup.slots[:members]
    measure_box(lineup.points, slots, lineup.box)
    for axis in range(len(state.ideal)):
        low = min(state.ideal[axis], lineup.box[LOW, axis])
        lineup.box[SCALE, axis] = find_scale(low, lineup.box[HIGH, axis])


@expanded
def _offer(state: Moead, stream: Stream, members: int, newcomer: int, pool: Slots) -> int:
    """Offer the last member to subproblems, from a random one on. Return the number of members."""
    lineup, holders, uses, filled = state.lineup, state.holders, state.uses, state.counters[_FILLED]
    if filled < len(holders):
        holders[filled], uses[newcomer], state.counters[_FILLED] = newcomer, 1, filled + 1
        return members
    for subproblem in pool:
        if _is_copy(lineup, newcomer, int(np.int64(holders[subproblem]))):
            return members - 1
    left = state.replacements
    start = draw_below(stream, len(pool))
    for offset in range(len(pool)):
        subproblem = pool[start + offset - len(pool) * (start + offset >= len(pool))]
        holder = int(np.int64(holders[subproblem]))
        if not _is_better(state, state.weights[subproblem], newcomer, holder):
            continue
        if uses[newcomer] == 0 or uses[holder] > 1 or _covers(lineup, newcomer, holder):
            holders[subproblem], left = newcomer, left - 1
            uses[newcomer] += 1
            uses[holder] -= 1
            members = _release(lineup.slots, state.places, uses, members, holder)
            if not left:
                break
    return _release(lineup.slots, state.places, uses, members, newcomer)


@inlined
def _is_copy(lineup: Lineup, slot: int, other: int) -> bool:
    if lineup.points[1, np.uint64(slot)] != lineup.points[1, np.uint64(other)]:
        return False
    return _covers(lineup, slot, other) and _covers(lineup, other, slot)


@inlined
def _covers(lineup: Lineup, slot: int, other: int) -> bool:
    """Return whether a design has less violation, or as much and no worse objective."""
    if lineup.violations[slot] != lineup.violations[other]:
        return lineup.violations[slot] < lineup.violations[other]
    covers = True
    for axis in range(len(lineup.points)):
        covers &= lineup.points[axis, np.uint64(slot)] <= lineup.points[axis, np.uint64(other)]
    return covers


@inlined
def _is_better(state: Moead, weights: Floats, slot: int, holder: int) -> bool:
    lineup = state.lineup
    if lineup.violations[slot] > 0.0 or lineup.violations[holder] > 0.0:
        return lineup.violations[slot] < lineup.violations[holder]
    own = held = lead = 0.0
    for axis in range(len(weights)):
        values, scale = lineup.points[axis], lineup.box[SCALE, axis]
        one, other = values[np.uint64(slot)], values[np.uint64(holder)]
        own = max(own, weights[axis] * scale * (one - state.ideal[axis]))
        held = max(held, weights[axis] * scale * (other - state.ideal[axis]))
        lead += scale * (other - one)
    return own < held or (own == held and lead > 0.0)


@inner
def _release(slots: Slots, places: Ints, uses: Ints, members: int, slot: int) -> int:
    """Free a member's slot if no subproblem holds it, and return the number of members."""
    if uses[slot]:
        return members
    last = slots[members - 1]
    slots[places[slot]], slots[members - 1], places[last] = last, slot, places[slot]
    return members - 1


def new_island(
    problem: "Problem", settings: "MoeadSettings", size: int, budget: int, stream: Stream
) -> RivalIsland:
    """Return an island for `size` subproblems, which will spend `budget` evaluations."""
    population, lineup = allocate_lineup(problem, size)
    objectives = problem.tables.objectives
    selection = Moead(
        lineup,
        settings.replacements,
        weights=spread_directions(size, objectives).astype(float),
        neighbours=list_neighbours(size, objectives, settings.neighbours),
        holders=np.zeros(size, np.uint32),
        everyone=np.arange(size, dtype=np.uint32),
        uses=np.zeros(2 * size, np.int64),
        places=np.zeros(2 * size, np.int64),
        ideal=np.zeros(objectives),
        counters=np.zeros(2, np.int64),
        scratch=np.zeros(2 * size + 1, np.uint32),
    )
    return RivalIsland(selection, population, problem, settings, stream)
