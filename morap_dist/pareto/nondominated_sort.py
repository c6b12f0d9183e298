"""Non-dominated sorting of distinct points that are already in lexicographic order.

A point can then be dominated only by an earlier one. If a front dominates it, so do all better
fronts, so its own front is found by bisection.
"""

import numpy as np

from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.jit import inner
from morap_dist.util.sorting import Slots

_START, _LENGTH, _CAPACITY = range(3)


@inner
def peel_front(seconds: Floats, slots: Slots, front: Slots) -> int:
    """Two objectives: move the best front out of `slots`, and return its size. Linear.

    `seconds` holds the second key at each position, and is kept in step.
    """
    least, size = np.inf, 0
    for position in range(len(slots)):
        slot, value = slots[position], seconds[position]
        seconds[np.uint32(position - size)] = value
        front[np.uint32(size)] = slots[np.uint32(position - size)] = slot
        size += value < least
        least = value if value < least else least
    return size


@inner
def rank_two(seconds: Floats, ranks: Slots, least: Floats) -> int:
    """Write the rank at each position, and return the number of fronts. O(N log N)."""
    fronts = 0
    least[0] = np.inf
    for position in range(len(seconds)):
        value = seconds[position]
        # `least` holds each front's least second key, and inf for the next new front.
        rank, span = 0, fronts + 1
        while span > 1:
            half = span >> 1
            rank += half * (least[np.uint32(rank + half - 1)] <= value)
            span -= half
        least[np.uint32(fronts + 1)] = np.inf
        least[np.uint32(rank)] = value
        ranks[position] = rank
        fronts = max(fronts, rank + 1)
    return fronts


@inner
def rank_three(keys: Floats, slots: Slots, ranks: Slots, stairs: Ints, steps: Slots) -> int:
    """As `rank_two`. Each front keeps a staircase: third key rising, second key falling.

    `stairs`, shape (N, 3), says where in `steps` each one lies. `steps` needs 4N places.
    """
    fronts = used = 0
    for position in range(len(slots)):
        slot = slots[position]
        rank, beyond = 0, fronts
        while rank < beyond:
            middle = (rank + beyond) >> 1
            step = _steps_up_to(keys, steps, stairs[middle], keys[slot, 2])
            if step > stairs[middle, _START] and keys[steps[step - 1], 1] <= keys[slot, 1]:
                rank = middle + 1
            else:
                beyond = middle
        stair = stairs[rank]
        if rank == fronts:
            stair[_START] = stair[_LENGTH] = stair[_CAPACITY] = 0
            fronts += 1
        if stair[_LENGTH] == stair[_CAPACITY]:
            for offset in range(stair[_LENGTH]):
                steps[used + offset] = steps[stair[_START] + offset]
            stair[_START], stair[_CAPACITY] = used, max(1, 2 * stair[_CAPACITY])
            used += stair[_CAPACITY]
        _add_step(keys, steps, stair, slot)
        ranks[position] = rank
    return fronts


@inner
def _steps_up_to(keys: Floats, steps: Slots, stair: Ints, third: float) -> int:
    """The index in `steps` after the staircase's last step whose third key is at most `third`."""
    step, span = stair[_START], stair[_LENGTH] + 1
    while span > 1:
        half = span >> 1
        step += half * (keys[steps[np.uint32(step + half - 1)], 2] <= third)
        span -= half
    return step


@inner
def _add_step(keys: Floats, steps: Slots, stair: Ints, slot: int) -> None:
    end = stair[_START] + stair[_LENGTH]
    place = _steps_up_to(keys, steps, stair, keys[slot, 2])
    if place > stair[_START] and keys[steps[place - 1], 2] == keys[slot, 2]:
        place -= 1
    covered = 0
    while place + covered < end and keys[steps[place + covered], 1] >= keys[slot, 1]:
        covered += 1
    if covered == 0:
        for step in range(end, place, -1):
            steps[step] = steps[step - 1]
    elif covered > 1:
        for step in range(place + covered, end):
            steps[step - covered + 1] = steps[step]
    steps[place] = slot
    stair[_LENGTH] += 1 - covered
