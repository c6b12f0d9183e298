"""The hypervolume that one point of a front dominates alone, for three objectives or more."""

from typing import NamedTuple

import numpy as np

from morap_dist.util.arrays import Floats, Ints, Slots
from morap_dist.util.jit import inlined, inner

_LOWER, _UPPER = range(2)
_MAGNITUDE = 2**63 - 1


class Cutter(NamedTuple):
    """Scratch for cutting a point's box into the parts that others dominate, and the rest."""

    # A stack of boxes, each a lower and an upper corner, and how many of `near` may reach each.
    boxes: Floats
    reaching: Ints
    # The places of the points that touch the first box.
    near: Slots
    # By place: in how many objectives it is worse than the point, or -1 if it is not near.
    misses: Ints


def new_cutter(points: int, objectives: int) -> Cutter:
    """Return scratch for a front of up to this many points. Two objectives need none."""
    room = points + 1 if objectives > 2 else 0
    return Cutter(
        np.zeros((room * objectives, 2, objectives)),
        np.zeros(room * objectives, np.int64),
        np.zeros(room, np.uint32),
        np.zeros(room, np.int64),
    )


@inner
def enclose(points: Floats, ranks: Ints, place: int, reference: Floats, cutter: Cutter) -> int:
    """Set the first box around all that a point dominates alone, and return how many are `near`.

    Its front is the points of equal rank. One that is worse in a single objective dominates all
    that lies beyond it there. Only the near can share any volume with this point and no third.
    """
    misses, corners, rank, axes = cutter.misses, cutter.boxes[0], ranks[place], len(points)
    # The points are in order of the first objective, so its limit is the first found after `place`.
    stop, corners[_LOWER, 0], corners[_UPPER, 0] = len(ranks), points[0, place], reference[0]
    for later in range(place + 1, len(ranks)):
        limits = ranks[np.uint64(later)] == rank
        for axis in range(1, axes):
            limits &= points[axis, np.uint64(later)] <= points[axis, np.uint64(place)]
        if limits:
            stop, corners[_UPPER, 0] = later + 1, points[0, later]
            break
    for other in range(stop):
        misses[other] = 2 * (ranks[other] != rank)
    for axis in range(1, axes):
        values, own = points[axis], points[axis, place]
        for other in range(place):
            misses[other] += values[other] > own
    for axis in range(1, axes):
        values, own, upper = points[axis], points[axis, place], _to_order(reference[axis])
        for other in range(place):
            value = values[other]
            upper = min(upper, _to_order(value if (misses[other] == 1) & (value > own) else np.inf))
        corners[_LOWER, axis], corners[_UPPER, axis] = own, _from_order(upper)
    for axis in range(1, axes):
        values, beyond = points[axis], corners[_UPPER, axis]
        for other in range(stop):
            misses[other] |= -1 * ((values[other] > beyond) | (ranks[other] != rank))
    near, misses[place] = 0, -1
    for other in range(stop):
        cutter.near[np.uint64(near)] = other
        near += misses[other] >= 0
    return near


@inlined
def _to_order(value: float) -> int:
    """Return a whole number that sorts as the value does. A minimum of those can use vectors."""
    bits = np.float64(value).view(np.int64)
    return int(bits ^ (bits >> 63) & _MAGNITUDE)


@inlined
def _from_order(order: int) -> float:
    return float(np.int64(order ^ (order >> 63) & _MAGNITUDE).view(np.float64))


@inlined
def bound_shared(points: Floats, scales: Floats, cutter: Cutter, other: int) -> float:
    """Return at least the volume that the enclosed point shares with a near one, and no third."""
    lower, upper, volume = cutter.boxes[0, _LOWER], cutter.boxes[0, _UPPER], 1.0
    for axis in range(len(points)):
        side = upper[axis] - max(lower[axis], points[axis, other])
        if side <= 0.0:
            # It may be the one that limits the box, and share what lies beyond.
            return np.inf
        volume *= side * scales[axis]
    return volume


@inner
def measure_alone(
    points: Floats, scales: Floats, cutter: Cutter, near: int, enough: float
) -> float:
    """Return the volume of the first box that no near point dominates, or stop once it is `enough`.

    A box is cut around the point that takes most of it. Only volumes are added, so that a small
    contribution keeps its digits.
    """
    boxes, reaching, others, axes = cutter.boxes, cutter.reaching, cutter.near, len(points)
    pending, reaching[0], volume = 1, near, 0.0
    while pending and volume < enough:
        pending -= 1
        lower, upper = boxes[pending, _LOWER], boxes[pending, _UPPER]
        inside, most, pivot = 0, 0.0, others[0]
        for index in range(reaching[pending]):
            other, taken = others[index], 1.0
            for axis in range(axes):
                side = upper[axis] - max(lower[axis], points[axis, other])
                taken *= max(side, 0.0) * scales[axis]
            if taken > 0.0:
                others[index], others[inside] = others[inside], other
                inside += 1
                if taken > most:
                    most, pivot = taken, other
        if not inside:
            whole = 1.0
            for axis in range(axes):
                whole *= (upper[axis] - lower[axis]) * scales[axis]
            volume += whole
            continue
        for axis in range(axes):
            cut = points[axis, pivot]
            if cut > boxes[pending, _LOWER, axis]:
                for each in range(axes):
                    boxes[pending + 1, _LOWER, each] = boxes[pending, _LOWER, each]
                    boxes[pending + 1, _UPPER, each] = boxes[pending, _UPPER, each]
                boxes[pending, _UPPER, axis] = boxes[pending + 1, _LOWER, axis] = cut
                reaching[pending] = inside
                pending += 1
    return volume
