"""The `sms-emoa` solver: SMS-EMOA (Beume, Naujoks and Emmerich, 2007).

It makes one child at a time, and then drops the design of the last front that adds least to that
front's hypervolume. Of two random designs, the one with less violation mates. It departs from the
published algorithm as all rivals do, and with three objectives or more in these points:

- The reference point lies beyond the front's worst by the front's range, not by 1.
- The front's best design in each objective goes last, as both ends do with two objectives.

A step takes O(N) time for two objectives, once few designs change their front. For more, it
measures again only those contributions that may be the least.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from morap_dist.solvers.rivals.contributions import (
    Cutter,
    bound_shared,
    enclose,
    measure_alone,
    new_cutter,
)
from morap_dist.solvers.rivals.lineup import (
    HIGH,
    NEWCOMER,
    SCALE,
    Lineup,
    allocate_lineup,
    count_feasible,
    find_rank,
    hold_tournaments,
    insert,
    is_best_in_any,
    locate,
    mark_dominated,
    measure_box,
    remove,
)
from morap_dist.solvers.rivals.rival import RivalIsland
from morap_dist.solvers.rng import Stream
from morap_dist.util.arrays import Floats, Ints, Slots
from morap_dist.util.jit import expanded, inner
from morap_dist.util.steps import step

if TYPE_CHECKING:
    from morap_dist.problem.model import Problem
    from morap_dist.solvers.settings import EvolutionSettings

# A contribution is measured up to this many times the least, so that its floor serves for a while.
_FLOOR_MARGIN = 4.0


class SmsEmoa(NamedTuple):
    """The `Selection` by hypervolume. Its one note is the rank of each feasible member."""

    lineup: Lineup
    # By slot: at most what a member adds to its front. Between steps that holds for the first
    # front only, and as long as that has the `first_box`.
    floors: Floats
    first_box: Floats
    # Every place in order. The rest is scratch.
    everyone: Slots
    reference: Floats
    places: Slots
    cutter: Cutter

    @step
    def mate(self, stream: Stream, members: int, most: int) -> int:
        return hold_tournaments(self.lineup, self.lineup.violations, stream, members, 1)

    @step
    def survive(self, stream: Stream, members: int, count: int, bred: bool) -> int:
        lineup, size, ranks = self.lineup, len(self.lineup.slots) // 2, self.lineup.notes[0]
        end, members = members + count, members if bred else 0
        for waiting in range(members, end):
            violation, is_full = lineup.violations[lineup.slots[waiting]], members == size
            if is_full and violation > lineup.violations[lineup.slots[members - 1]]:
                continue
            place = locate(lineup, members, waiting)
            if place < 0:
                continue
            feasible, rank = count_feasible(lineup, members), 0
            if violation == 0.0:
                rank = find_rank(lineup, ranks, NEWCOMER, place)
                if feasible == size and rank > _find_last_rank(ranks[:size]):
                    continue
            insert(lineup, members, waiting, place)
            ranks[place], members = rank, members + 1
            if violation == 0.0:
                feasible += 1
                _join_front(self, place, feasible)
            if members > size:
                if feasible == members:
                    remove(lineup, members, _find_worst(self, members))
                members -= 1
        return members


@expanded
def _join_front(state: SmsEmoa, place: int, feasible: int) -> None:
    """Push back those that a newcomer dominates, and lower the floors of those near it."""
    lineup, ranks = state.lineup, state.lineup.notes[0, :feasible]
    if mark_dominated(lineup, place, feasible):
        _push_dominated(lineup.points, ranks, lineup.marks, place, state.places)
    if len(lineup.points) > 2 and ranks[place] == 0:
        state.floors[lineup.slots[place]] = 0.0
        for axis in range(len(lineup.points)):
            state.reference[axis] = np.inf
        near = enclose(lineup.points, ranks, place, state.reference, state.cutter)
        for other in state.cutter.near[:near]:
            shared = bound_shared(lineup.points, state.first_box[SCALE], state.cutter, other)
            slot = lineup.slots[other]
            state.floors[slot] = state.floors[slot] - shared if state.floors[slot] > shared else 0.0


@inner
def _push_dominated(points: Floats, ranks: Ints, marks: Ints, place: int, moved: Slots) -> None:
    """Move those back by one front that a design dominates which has just entered theirs.

    All of them are dominated by the newcomer at `place`, and so are marked.
    """
    moved[0], count = place, 1
    for other in range(place + 1, len(ranks)):
        if not marks[other]:
            continue
        for index in range(count - 1, -1, -1):
            mover = moved[index]
            pushes = ranks[mover] == ranks[other]
            for axis in range(1, len(points) * pushes):
                pushes &= points[axis, mover] <= points[axis, other]
            if pushes:
                ranks[other] += 1
                moved[count], count = other, count + 1
                break


@inner
def _find_last_rank(ranks: Ints) -> int:
    last = 0
    for place in range(len(ranks)):
        last = max(last, ranks[place])
    return last


@expanded
def _find_worst(state: SmsEmoa, members: int) -> int:
    """Return the place of the design that adds least to the last front."""
    points, ranks = state.lineup.points, state.lineup.notes[0, :members]
    last, front = _find_last_rank(ranks), state.everyone[:members]
    if last:
        count = 0
        for place in range(members):
            state.places[np.uint64(count)] = place
            count += ranks[place] == last
        front = state.places[:count]
    count = len(front)
    if count > 1 and len(points) > 2:
        return _find_least_volume(state, front, ranks)
    worst, least = int(np.int64(front[0])), np.inf
    for index in range(count - 2):
        before, place, after = front[index], front[index + 1], front[index + 2]
        area = (points[0, after] - points[0, place]) * (points[1, before] - points[1, place])
        if area < least:
            worst, least = int(np.int64(place)), area
    return worst


@expanded
def _find_least_volume(state: SmsEmoa, front: Slots, ranks: Ints) -> int:
    lineup, floors, slots = state.lineup, state.floors, state.lineup.slots
    box = lineup.box if ranks[front[0]] else state.first_box
    if measure_box(lineup.points, front, box) or ranks[front[0]]:
        for place in front:
            floors[slots[place]] = 0.0
    for axis in range(len(lineup.points)):
        state.reference[axis] = box[HIGH, axis] + 1.0 / box[SCALE, axis]
    worst, least = int(np.int64(front[0])), np.inf
    # Those with no floor are near the newcomer, and most likely hold the least.
    for floored in range(2):
        for index in range(len(front)):
            place = int(np.int64(front[index]))
            floor = floors[slots[place]]
            if floor >= least or (floor > 0.0) != floored:
                continue
            if not is_best_in_any(lineup.points, box, front, index):
                near = enclose(lineup.points, ranks, place, state.reference, state.cutter)
                enough = _FLOOR_MARGIN * least
                volume = measure_alone(lineup.points, box[SCALE], state.cutter, near, enough)
                floors[slots[place]] = volume
                if volume < least:
                    worst, least = place, volume
    return worst


def new_island(
    problem: "Problem", settings: "EvolutionSettings", size: int, budget: int, stream: Stream
) -> RivalIsland:
    """Return an island for `size` members, which will spend `budget` evaluations."""
    population, lineup = allocate_lineup(problem, size, notes=1)
    objectives = problem.tables.objectives
    selection = SmsEmoa(
        lineup,
        floors=np.zeros(2 * size),
        first_box=np.zeros_like(lineup.box),
        everyone=np.arange(size + 1, dtype=np.uint32),
        reference=np.zeros(objectives),
        places=np.zeros(size + 2, np.uint32),
        cutter=new_cutter(size + 1, objectives),
    )
    return RivalIsland(selection, population, problem, settings, stream)
