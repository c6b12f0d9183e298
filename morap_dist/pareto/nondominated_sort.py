"""Non-dominated sorting for NSGA-II, of distinct points that are in lexicographic order.

In that order a point can be dominated only by an earlier one. If a front dominates it, so do all
better fronts, so its own front is found by bisection.

These are separate from `pareto.front`, which defines the front that is reported. That module finds
only the first front, applies the tie rule and allocates its arrays. The functions here run in every
generation: they rank all the fronts, compare already rounded keys exactly, and allocate nothing.
There are three because each is the quickest in its case:

- `extract_first_front`, for two objectives and few fronts;
- `rank_two_objectives`, for two objectives and many fronts;
- `rank_three_objectives`, for three.
"""

import numpy as np

from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.jit import inner
from morap_dist.util.sorting import Slots

_START, _LENGTH, _CAPACITY = range(3)


@inner
def extract_first_front(second_keys: Floats, slots: Slots, front: Slots) -> int:
    """Move the first front of two objectives from `slots` to `front`, and return its size.

    This takes linear time. `second_keys` holds the second key at each position of `slots`. The
    points that remain are moved, in order, to the start of both arrays.
    """
    least, size = np.inf, 0
    for position in range(len(slots)):
        slot, value = slots[position], second_keys[position]
        second_keys[np.uint32(position - size)] = value
        front[np.uint32(size)] = slots[np.uint32(position - size)] = slot
        size += value < least
        least = value if value < least else least
    return size


@inner
def rank_two_objectives(second_keys: Floats, ranks: Slots, least: Floats) -> int:
    """Write the rank of each point to `ranks`, and return the number of fronts.

    This takes O(N log N) time. `second_keys` holds each point's second key, and `least` is scratch
    with N + 1 places.
    """
    fronts = 0
    least[0] = np.inf
    for position in range(len(second_keys)):
        value = second_keys[position]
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
def rank_three_objectives(
    keys: Floats, slots: Slots, ranks: Slots, extents: Ints, projections: Slots
) -> int:
    """Write the rank at each position of `slots` to `ranks`, and return the number of fronts.

    Each front keeps its projection: those of its points so far that are non-dominated in the second
    and third keys, with the third key rising and so the second falling. One bisection in it tells
    whether the front dominates a new point.

    `projections` is scratch with 4N places that holds them all, and `extents`, of shape (N, 3),
    holds the start, length and capacity of each. A full one moves to twice the space.
    """
    fronts = used = 0
    for position in range(len(slots)):
        slot = slots[position]
        rank, beyond = 0, fronts
        while rank < beyond:
            middle = (rank + beyond) >> 1
            index = _bisect_projection(keys, projections, extents[middle], keys[slot, 2])
            if index > extents[middle, _START] and keys[projections[index - 1], 1] <= keys[slot, 1]:
                rank = middle + 1
            else:
                beyond = middle
        extent = extents[rank]
        if rank == fronts:
            extent[_START] = extent[_LENGTH] = extent[_CAPACITY] = 0
            fronts += 1
        if extent[_LENGTH] == extent[_CAPACITY]:
            for offset in range(extent[_LENGTH]):
                projections[used + offset] = projections[extent[_START] + offset]
            extent[_START], extent[_CAPACITY] = used, max(1, 2 * extent[_CAPACITY])
            used += extent[_CAPACITY]
        _insert_in_projection(keys, projections, extent, slot)
        ranks[position] = rank
    return fronts


@inner
def _bisect_projection(keys: Floats, projections: Slots, extent: Ints, third: float) -> int:
    """Return the index after a projection's last point whose third key is at most `third`."""
    index, span = extent[_START], extent[_LENGTH] + 1
    while span > 1:
        half = span >> 1
        index += half * (keys[projections[np.uint32(index + half - 1)], 2] <= third)
        span -= half
    return index


@inner
def _insert_in_projection(keys: Floats, projections: Slots, extent: Ints, slot: int) -> None:
    """Insert a point in a front's projection, and remove those that it dominates there."""
    end = extent[_START] + extent[_LENGTH]
    place = _bisect_projection(keys, projections, extent, keys[slot, 2])
    if place > extent[_START] and keys[projections[place - 1], 2] == keys[slot, 2]:
        place -= 1
    covered = 0
    while place + covered < end and keys[projections[place + covered], 1] >= keys[slot, 1]:
        covered += 1
    if covered == 0:
        for index in range(end, place, -1):
            projections[index] = projections[index - 1]
    elif covered > 1:
        for index in range(place + covered, end):
            projections[index - covered + 1] = projections[index]
    projections[place] = slot
    extent[_LENGTH] += 1 - covered
