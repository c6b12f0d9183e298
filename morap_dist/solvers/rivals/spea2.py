"""The `spea2` solver: SPEA2 (Zitzler, Laumanns and Thiele, 2001).

The members are its archive, which is as large as a generation of children. A design's fitness is
the summed strength of those that dominate it, plus a density from its k-th nearest neighbour.
It departs from the published algorithm only as all rivals do, and in that a strength counts only
feasible designs. A generation takes O(N²) time: each search for neighbours spreads out by cost and
stops early, and truncation repeats few of them.
"""

from math import isqrt
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from morap_dist.solvers.rivals.lineup import (
    SCALE,
    Lineup,
    allocate_lineup,
    count_feasible,
    hold_tournaments,
    insert_all,
    keep_marked,
    mark_dominated,
    measure_box,
    remove,
)
from morap_dist.solvers.rivals.rival import RivalIsland
from morap_dist.solvers.rng import Stream
from morap_dist.util.arrays import Floats, Ints, Slots
from morap_dist.util.jit import expanded, inner
from morap_dist.util.sorting import select_nth_smallest
from morap_dist.util.steps import step

if TYPE_CHECKING:
    from morap_dist.problem.model import Problem
    from morap_dist.solvers.settings import EvolutionSettings


class Spea2(NamedTuple):
    """The `Selection` by strength and density."""

    lineup: Lineup
    k: int
    # By slot: the fitness, and at most the squared distance to the nearest other member.
    fitness: Floats
    gaps: Floats
    # By place: the raw fitness, and the place itself.
    raw: Ints
    places: Slots
    # Two rows of scratch.
    numbers: Floats

    @step
    def mate(self, stream: Stream, members: int, most: int) -> int:
        return hold_tournaments(self.lineup, self.fitness, stream, members, most)

    @step
    def survive(self, stream: Stream, members: int, count: int, bred: bool) -> int:
        lineup, size = self.lineup, len(self.lineup.slots) // 2
        members = insert_all(lineup, members, count, bred)
        feasible = count_feasible(lineup, members)
        _assign_fitness(self, feasible, size)
        if feasible <= size:
            for place in range(feasible, members):
                # No raw fitness reaches the square of the number of designs.
                self.fitness[lineup.slots[place]] = members * members + place
            return min(members, size)
        members = _keep_fittest(self, feasible, size)
        while members > size:
            remove(lineup, members, _find_most_crowded(self, members))
            members -= 1
        return members


@expanded
def _assign_fitness(state: Spea2, count: int, size: int) -> None:
    """Set the fitness of the feasible. Those that cannot survive go without a density."""
    lineup, raw, marks = state.lineup, state.raw, state.lineup.marks
    for place in range(count):
        raw[place] = 0
    for place in range(count):
        strength = mark_dominated(lineup, place, count)
        if strength:
            for other in range(place + 1, count):
                raw[np.uint64(other)] += strength & -marks[np.uint64(other)]
        state.fitness[lineup.slots[place]] = raw[place]
    measure_box(lineup.points, state.places[:count], lineup.box)
    worst = _find_cutoff(state, count, size) if count > size else np.inf
    nearest = state.numbers[0, : min(state.k, count - 1)]
    for place in range(count if count > 1 else 0):
        if raw[place] <= worst:
            _measure_nearest(lineup.points, lineup.box, count, place, nearest)
            state.gaps[lineup.slots[place]] = nearest[0]
            state.fitness[lineup.slots[place]] += 1.0 / (np.sqrt(nearest[len(nearest) - 1]) + 2.0)


@inner
def _find_cutoff(state: Spea2, count: int, size: int) -> float:
    """Return the fitness of the last of the `size` fittest."""
    for place in range(count):
        state.numbers[0, place] = state.fitness[state.lineup.slots[place]]
    return select_nth_smallest(state.numbers[0, :count], state.numbers[1], size - 1)


@expanded
def _keep_fittest(state: Spea2, count: int, size: int) -> int:
    """Keep the `size` fittest, or all the non-dominated if they are more. Return how many."""
    lineup, cutoff = state.lineup, max(_find_cutoff(state, count, size), 0.75)
    ties = size
    for place in range(count):
        ties -= state.fitness[lineup.slots[place]] < cutoff
    for place in range(count):
        fitness = state.fitness[lineup.slots[place]]
        lineup.marks[place] = (fitness < cutoff) | ((fitness == cutoff) & (ties > 0))
        ties -= fitness == cutoff
    return keep_marked(lineup, count)


@inner
def _measure_nearest(points: Floats, box: Floats, count: int, place: int, nearest: Floats) -> None:
    """Fill `nearest` with the least squared distances to the other members, in rising order."""
    last, own = np.uint64(len(nearest) - 1), np.uint64(place)
    costs, chances = points[0], points[1]
    cost, chance, cost_scale, chance_scale = costs[own], chances[own], box[SCALE, 0], box[SCALE, 1]
    for index in range(len(nearest)):
        nearest[index] = np.inf
    offset, going, found, farthest = 0, True, 0, np.inf
    while going:
        offset, going = offset + 1, False
        for side in range(2):
            other = np.uint64(place - offset + 2 * offset * side)
            if other >= np.uint64(count):
                continue
            distance = ((costs[other] - cost) * cost_scale) ** 2
            # All further members on this side differ in cost by at least as much.
            going |= distance < farthest
            distance += ((chances[other] - chance) * chance_scale) ** 2
            for axis in range(2, len(points)):
                distance += ((points[axis, other] - points[axis, own]) * box[SCALE, axis]) ** 2
            if distance < farthest:
                index, found = min(found, len(nearest) - 1), found + 1
                while index and nearest[np.uint64(index - 1)] > distance:
                    nearest[np.uint64(index)] = nearest[np.uint64(index - 1)]
                    index -= 1
                nearest[np.uint64(index)] = distance
                farthest = nearest[last]


@expanded
def _find_most_crowded(state: Spea2, count: int) -> int:
    """Return the member nearest to another. Ties go by the second nearest, and so on.

    A gap only grows as members go, so it is measured again only when it seems the least.
    """
    lineup, gaps, victim = state.lineup, state.gaps, -1
    while victim < 0:
        least = np.inf
        for slot in lineup.slots[:count]:
            least = gaps[slot] if gaps[slot] < least else least
        for place in range(count):
            slot = lineup.slots[place]
            if gaps[slot] == least:
                _measure_nearest(lineup.points, lineup.box, count, place, gaps[slot : slot + 1])
                if gaps[slot] == least and (
                    victim < 0
                    or _is_more_crowded(
                        lineup.points, lineup.box, count, place, victim, state.numbers
                    )
                ):
                    victim = place
    return victim


@inner
def _is_more_crowded(
    points: Floats, box: Floats, count: int, place: int, other: int, scratch: Floats
) -> bool:
    length = 1
    while length < count - 1:
        length = min(2 * length, count - 1)
        own, others = scratch[0, :length], scratch[1, :length]
        _measure_nearest(points, box, count, place, own)
        _measure_nearest(points, box, count, other, others)
        for index in range(length):
            if own[index] != others[index]:
                return own[index] < others[index]
    return False


def new_island(
    problem: "Problem", settings: "EvolutionSettings", size: int, budget: int, stream: Stream
) -> RivalIsland:
    """Return an island for `size` members, which will spend `budget` evaluations."""
    (population, lineup), room = allocate_lineup(problem, size), 2 * size
    selection = Spea2(
        lineup,
        k=isqrt(room),
        fitness=population.fitness,
        gaps=np.zeros(room),
        raw=np.zeros(room, np.int64),
        places=np.arange(room, dtype=np.uint32),
        numbers=np.zeros((2, room + 2)),
    )
    return RivalIsland(selection, population, problem, settings, stream)
