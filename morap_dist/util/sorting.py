"""Sorting and selection that allocate nothing, for use inside a generation of NSGA-II."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from morap_dist.util.arrays import Floats
from morap_dist.util.jit import inlined, inner

# Row numbers. They are unsigned, so that indexing needs no check for a negative value.
Slots = NDArray[np.uint32]

_LONGEST_INSERTION = 12


class SortSpace(NamedTuple):
    """The scratch arrays of `sort_slots`."""

    spare: Slots
    bucket_of: Slots
    # Where each bucket ends, in the first pass and in the second pass over one crowded bucket.
    buckets: Slots
    finer_buckets: Slots


def new_sort_space(room: int) -> SortSpace:
    """Return scratch arrays for sorting up to `room` slots."""
    return SortSpace(*np.zeros((2, room + 1), np.uint32), *np.zeros((2, 2 * room + 2), np.uint32))


@inlined
def _precedes(keys: Floats, column: int, slot: int, other: int) -> bool:
    """Return whether `slot` sorts strictly before `other`."""
    if keys[slot, column] != keys[other, column]:
        return keys[slot, column] < keys[other, column]
    return (keys[slot, 1] < keys[other, 1]) | (
        (keys[slot, 1] == keys[other, 1]) & (keys[slot, 2] < keys[other, 2])
    )


@inner
def sort_slots(keys: Floats, column: int, slots: Slots, space: SortSpace) -> None:
    """Sort `slots` stably and in place by one column of `keys`, and ties by columns 1 and 2.

    This is a bucket sort that an insertion sort finishes. It takes linear time unless the keys are
    clustered at several scales, and O(N log N) at worst.

    Parameters
    ----------
    keys : ndarray of shape (rows, 3 or more)
        The finite sort keys of each slot.
    column : int
        The column that decides first.
    slots : ndarray of uint32
        Row numbers of `keys`.
    space : SortSpace
        Scratch arrays with room for all the slots.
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
    """Split a crowded bucket into finer ones, and merge sort those that are still crowded.

    It is split by column 1 if all its first keys are equal, as whole-number costs often are.
    """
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
    """Order N slots into 2N buckets of equal width, and return whether any is crowded."""
    spare, bucket_of, count = space.spare, space.bucket_of, 2 * len(slots)
    low, high = np.inf, -np.inf
    for index in range(len(slots)):
        spare[index] = slots[index]
        key = keys[slots[index], column]
        low, high = key if key < low else low, key if key > high else high
    scale = (count - 1) / max(high - low, 1e-300)
    for bucket in range(count + 1):
        ends[bucket] = 0
    for index in range(len(slots)):
        own_bucket = np.uint32((keys[spare[index], column] - low) * scale + 1.0)
        bucket_of[index] = own_bucket
        ends[own_bucket] += 1
    total = fullest = 0
    for bucket in range(count + 1):
        fullest = max(fullest, int(np.int64(ends[bucket])))
        ends[bucket], total = total, total + ends[bucket]
    for index in range(len(slots)):
        own_bucket = bucket_of[index]
        slots[ends[own_bucket]] = spare[index]
        ends[own_bucket] += 1
    return fullest > _LONGEST_INSERTION


@inner
def _merge_sort(keys: Floats, column: int, slots: Slots, spare: Slots) -> None:
    """Sort `slots` stably, by a bottom-up merge sort."""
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
def select_nth_smallest(values: Floats, spare: Floats, place: int) -> float:
    """Return the value that sorting would put at `place`, by quickselect. Overwrite both arrays."""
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
