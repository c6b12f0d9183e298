"""Indicators for two objectives, on scaled points.

A small run takes a few milliseconds, and one call into moocore for each checkpoint would add a
fifth to that. These are also linear in the size of the fronts, where its distances are quadratic.
"""

import math
from typing import Any

import numpy as np

from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.jit import inner, kernel

# Every coordinate of the point that bounds the hypervolume.
HYPERVOLUME_CORNER = 1.1


@inner
def _copy_by_rising_cost(points: Floats, start: int, stop: int, into: Floats) -> None:
    """Copy points in order of cost. Shell's sort runs only if they are sorted neither way."""
    count = stop - start
    falling = count > 0 and points[start, 1] > points[stop - 1, 1]
    in_order = True
    for index in range(count):
        row = stop - 1 - index if falling else start + index
        into[index, 0], into[index, 1] = points[row, 0], points[row, 1]
        in_order &= index == 0 or into[index - 1, 1] <= into[index, 1]
    gap = 1 if in_order else count
    while gap > 1:
        gap = max(1, (5 * gap - 1) // 11)
        for index in range(gap, count):
            x, y, slot = into[index, 0], into[index, 1], index
            while slot >= gap and into[slot - gap, 1] > y:
                into[slot, 0], into[slot, 1] = into[slot - gap, 0], into[slot - gap, 1]
                slot -= gap
            into[slot, 0], into[slot, 1] = x, y


@kernel
def hypervolumes(points: Floats, first: Ints) -> Floats:
    """Return the hypervolume of each set `points[first[c]:first[c + 1]]`, dominated or not."""
    volumes = np.empty(len(first) - 1)
    ordered = np.empty((len(points), 2))
    for index in range(len(volumes)):
        _copy_by_rising_cost(points, first[index], first[index + 1], ordered)
        volume, covered_from = 0.0, HYPERVOLUME_CORNER
        for row in range(first[index + 1] - first[index]):
            x, y = ordered[row, 0], ordered[row, 1]
            if x < covered_from and y < HYPERVOLUME_CORNER:
                volume += (covered_from - x) * (HYPERVOLUME_CORNER - y)
                covered_from = x
        volumes[index] = volume
    return volumes


@inner
def _distance(a: Floats, row: int, b: Floats, other: int, width: float, height: float) -> float:
    """Return the Euclidean distance of two points, with the axes scaled by `width` and `height`."""
    across, up = (a[row, 0] - b[other, 0]) * width, (a[row, 1] - b[other, 1]) * height
    return math.sqrt(across * across + up * up)


@inner
def _delta(front: Floats, reference: Floats, width: float, height: float) -> float:
    """Return the spread Δ of Deb et al. (2002), which is 0 for even gaps that reach both ends."""
    last = len(front) - 1
    ends = _distance(front, 0, reference, 0, width, height)
    ends += _distance(front, last, reference, len(reference) - 1, width, height)
    length = unevenness = 0.0
    for row in range(last):
        length += _distance(front, row, front, row + 1, width, height)
    for row in range(last):
        unevenness += abs(_distance(front, row, front, row + 1, width, height) - length / last)
    return (ends + unevenness) / (ends + length) if ends + length > 0.0 else 0.0


@inner
def _igd_plus(front: Floats, reference: Floats) -> float:
    """Return IGD+ (Ishibuchi et al. 2015): the mean distance by which the front falls short."""
    total, start = 0.0, 0
    for target in range(len(reference)):
        x, y = reference[target, 0], reference[target, 1]
        # Of the points that cost no more than the target, the last is the nearest.
        while start + 1 < len(front) and front[start + 1, 1] <= y:
            start += 1
        nearest = math.inf
        for row in range(start, len(front)):
            across, up = max(front[row, 0] - x, 0.0), max(front[row, 1] - y, 0.0)
            if up * up >= nearest:
                break
            nearest = min(nearest, across * across + up * up)
        total += math.sqrt(nearest)
    return total / len(reference)


@inner
def _epsilon(front: Floats, reference: Floats) -> float:
    """Return the least shift after which the front weakly dominates the whole reference."""
    largest, row = -math.inf, 0
    for target in range(len(reference)):
        x, y = reference[target, 0], reference[target, 1]
        # Along the front one shortfall falls and the other rises: look where they cross.
        while row + 1 < len(front) and front[row + 1, 1] - y <= front[row + 1, 0] - x:
            row += 1
        shift = math.inf
        for near in range(row, min(row + 2, len(front))):
            shift = min(shift, max(front[near, 0] - x, front[near, 1] - y))
        largest = max(largest, shift)
    return largest


@kernel
def distances(
    front: Floats, reference: Floats, spans: Floats, _found: Ints
) -> tuple[float, float, float, float]:
    """Return Δ in the objectives' units, normalized Δ, IGD+ and additive epsilon.

    Neither set may hold a dominated point.
    """
    found, wanted = np.empty((len(front), 2)), np.empty((len(reference), 2))
    # A literal 0 would be a type of its own to Numba, and compile the sort again.
    start: Any = np.int64(0)
    _copy_by_rising_cost(front, start, len(front), found)
    _copy_by_rising_cost(reference, start, len(reference), wanted)
    return (
        _delta(found, wanted, spans[0], spans[1]),
        _delta(found, wanted, 1.0, 1.0),
        _igd_plus(found, wanted),
        _epsilon(found, wanted),
    )
