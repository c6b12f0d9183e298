"""Sorting and selection without allocation, for the inside of a generation."""

import numpy as np
from numpy.typing import NDArray

from morap_dist.arrays import Floats
from morap_dist.jit import inner

# Unsigned, so that indexing with one needs no check for a negative value.
Slots = NDArray[np.uint32]

_LONGEST_INSERTION = 24


@inner
def _precedes(keys: Floats, column: int, slot: int, other: int) -> bool:
    tied = keys[slot, column] == keys[other, column]
    second = (keys[slot, 1] < keys[other, 1]) | (
        (keys[slot, 1] == keys[other, 1]) & (keys[slot, 2] < keys[other, 2])
    )
    return (keys[slot, column] < keys[other, column]) | (tied & second)


@inner
def sort_slots(keys: Floats, column: int, slots: Slots, spare: Slots, buckets: Slots) -> None:
    """Stable sort by one column of `keys`, ties by columns 1 and 2.

    Linear for evenly spread keys and O(N log N) at worst. `buckets` needs 2N + 1 places.
    """
    if len(slots) > 8:
        _distribute(keys, column, slots, spare, buckets)
    for index in range(1, len(slots)):
        slot, place = slots[index], np.uint32(index)
        while place and _precedes(keys, column, slot, slots[np.uint32(place - 1)]):
            slots[place] = slots[np.uint32(place - 1)]
            place = np.uint32(place - 1)
        slots[place] = slot


@inner
def _distribute(keys: Floats, column: int, slots: Slots, spare: Slots, buckets: Slots) -> None:
    """Bring the slots nearly in order: only short runs stay unsorted."""
    low, high = np.inf, -np.inf
    for index in range(len(slots)):
        spare[index] = slots[index]
        low, high = min(low, keys[slots[index], column]), max(high, keys[slots[index], column])
    count = 2 * len(slots)
    scale = (count - 1) / max(high - low, 1e-300)
    for bucket in range(count + 1):
        buckets[bucket] = 0
    for index in range(len(slots)):
        buckets[np.uint32((keys[spare[index], column] - low) * scale + 1.0)] += 1
    total = fullest = 0
    for bucket in range(count + 1):
        fullest = max(fullest, int(buckets[bucket]))
        buckets[bucket], total = total, total + buckets[bucket]
    for index in range(len(slots)):
        home = np.uint32((keys[spare[index], column] - low) * scale + 1.0)
        slots[buckets[home]] = spare[index]
        buckets[home] += 1
    if fullest > _LONGEST_INSERTION:
        for bucket in range(count):
            if buckets[bucket + 1] > buckets[bucket] + _LONGEST_INSERTION:
                _merge_sort(keys, column, slots[buckets[bucket] : buckets[bucket + 1]], spare)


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
