"""Sorting and selection without allocation, for the inside of a generation."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from morap_dist.util.arrays import Floats
from morap_dist.util.jit import inlined, inner

# Unsigned, so that indexing with one needs no check for a negative value.
Slots = NDArray[np.uint32]

_LONGEST_INSERTION = 12


class SortSpace(NamedTuple):
    spare: Slots
    homes: Slots
    # Where each bucket ends: of all the slots, and of one crowded bucket.
    buckets: Slots
    finer_buckets: Slots


def new_sort_space(room: int) -> SortSpace:
    return SortSpace(*np.zeros((2, room + 1), np.uint32), *np.zeros((2, 2 * room + 2), np.uint32))


@inlined
def _precedes(keys: Floats, column: int, slot: int, other: int) -> bool:
    if keys[slot, column] != keys[other, column]:
        return keys[slot, column] < keys[other, column]
    return (keys[slot, 1] < keys[other, 1]) | (
        (keys[slot, 1] == keys[other, 1]) & (keys[slot, 2] < keys[other, 2])
    )


@inner
def sort_slots(keys: Floats, column: int, slots: Slots, space: SortSpace) -> None:
    """Stable sort by one column of `keys`, ties by columns 1 and 2.

    Linear for keys that are not bunched at several scales, and O(N log N) at worst.
    """
    if len(slots) > _LONGEST_INSERTION and _distribute(keys, column, slots, space, space.buckets):
        ends = space.buckets
        for bucket in range(2 * len(slots)):
            if ends[bucket + 1] > ends[bucket] + _LONGEST_INSERTION:
                _sort_crowded(keys, column, slots[ends[bucket] : ends[bucket + 1]], space)
    for index in range(1, len(slots)):
        slot, place = slots[np.uint32(index)], np.uint32(index)
        while place and _precedes(keys, column, slot, slots[np.uint32(place - 1)]):
            slots[place] = slots[np.uint32(place - 1)]
            place = np.uint32(place - 1)
        slots[place] = slot


@inner
def _sort_crowded(keys: Floats, column: int, slots: Slots, space: SortSpace) -> None:
    """Spread one bucket again: by the second key if the first is tied, as whole costs often are."""
    tied = True
    for slot in slots:
        tied &= keys[slot, column] == keys[slots[0], column]
    ends = space.finer_buckets
    if _distribute(keys, 1 if tied else column, slots, space, ends):
        for bucket in range(2 * len(slots)):
            if ends[bucket + 1] > ends[bucket] + _LONGEST_INSERTION:
                _merge_sort(keys, column, slots[ends[bucket] : ends[bucket + 1]], space.spare)


@inner
def _distribute(keys: Floats, column: int, slots: Slots, space: SortSpace, ends: Slots) -> bool:
    """Deal N slots into buckets 1 to 2N by their keys, and say whether any bucket is crowded."""
    spare, homes, count = space.spare, space.homes, 2 * len(slots)
    low, high = np.inf, -np.inf
    for index in range(len(slots)):
        spare[index] = slots[index]
        key = keys[slots[index], column]
        low, high = key if key < low else low, key if key > high else high
    scale = (count - 1) / max(high - low, 1e-300)
    for bucket in range(count + 1):
        ends[bucket] = 0
    for index in range(len(slots)):
        home = np.uint32((keys[spare[index], column] - low) * scale + 1.0)
        homes[index] = home
        ends[home] += 1
    total = fullest = 0
    for bucket in range(count + 1):
        fullest = max(fullest, int(np.int64(ends[bucket])))
        ends[bucket], total = total, total + ends[bucket]
    for index in range(len(slots)):
        home = homes[index]
        slots[ends[home]] = spare[index]
        ends[home] += 1
    return fullest > _LONGEST_INSERTION


@inner
def _merge_sort(keys: Floats, column: int, slots: Slots, spare: Slots) -> None:
    width = 1
    while width < len(slots):
        for start in range(0, len(slots) - width, 2 * width):
            right, stop = start + width, min(start + 2 * width, len(slots))
            if not _precedes(keys, column, slots[right], slots[right - 1]):
                continue
            for index in range(width):
                spare[index] = slots[start + index]
            left, place = 0, start
            while left < width:
                if right < stop and _precedes(keys, column, slots[right], spare[left]):
                    slots[place], right = slots[right], right + 1
                else:
                    slots[place], left = spare[left], left + 1
                place += 1
        width *= 2


@inner
def nth_smallest(values: Floats, spare: Floats, place: int) -> float:
    """The value that sorting would put at `place`. Overwrites both arrays."""
    count = len(values)
    while True:
        first, middle, last = values[count // 4], values[count // 2], values[3 * count // 4]
        pivot = max(min(first, middle), min(max(first, middle), last))
        # Both sides are always written, as a branch here would be mispredicted half the time.
        smaller = larger = 0
        for index in range(count):
            value = values[index]
            values[np.uint32(smaller)], spare[np.uint32(larger)] = value, value
            smaller += value < pivot
            larger += value > pivot
        if place < smaller:
            count = smaller
        elif place < count - larger:
            return pivot
        else:
            values, spare, place, count = spare, values, place - (count - larger), larger
