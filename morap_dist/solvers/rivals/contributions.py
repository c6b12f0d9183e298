"""The hypervolume that one point of a front dominates alone, for three objectives or more."""

from typing import NamedTuple

import numpy as np

from morap_dist.util.arrays import Floats, Ints, Slots
from morap_dist.util.jit import inner

_LOWER, _UPPER = range(2)


class Cutter(NamedTuple):
    """Scratch for cutting a point's box into the parts that others dominate, and the rest."""

    # A stack of boxes, each a lower and an upper corner, and how many of `near` may reach each.
    boxes: Floats
    reaching: Ints
    # The places of the points that touch the first box.
    near: Slots
    # By place: in how many objectives it is worse than the point, or beyond its box.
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
    misses, corners, rank, count = cutter.misses, cutter.boxes[0], ranks[place], len(ranks)
    for other in range(count):
        misses[other] = 2 * (ranks[other] != rank)
    for axis in range(len(points)):
        values, own = points[axis], points[axis, place]
        for other in range(count):
            misses[other] += values[other] > own
    for axis in range(len(points)):
        values, own, upper = points[axis], points[axis, place], reference[axis]
        for other in range(count):
            if (misses[other] == 1) & (values[other] > own) & (values[other] < upper):
                upper = values[other]
        corners[_LOWER, axis], corners[_UPPER, axis] = own, upper
    for other in range(count):
        misses[other] = (ranks[other] != rank) | (other == place)
    for axis in range(len(points)):
        values, upper = points[axis], corners[_UPPER, axis]
        for other in range(count):
            misses[other] += values[other] > upper
    near = 0
    for other in range(count):
        cutter.near[np.uint64(near)] = other
        near += misses[other] == 0
    return near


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
