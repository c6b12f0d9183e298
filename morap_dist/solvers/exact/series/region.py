"""The search region of a series system: a union of boxes, each given by its local upper bound.

The update follows Klamroth, Lacour and Vanderpooten (2015): split each box that a new point
reaches into, and drop the parts that lie inside other boxes.
"""

import numpy as np

from morap_dist.problem.tables import LOSS
from morap_dist.solvers.exact.budget import Budget
from morap_dist.solvers.exact.goal import ROUNDING, Goal, column_sums
from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.jit import inner, kernel


def shrink_region(goal: Goal, boxes: Floats, totals: Floats, budget: Budget) -> tuple[Floats, Ints]:
    """Cut away from the boxes all that the designs with these totals tie or beat.

    Return the boxes that are left, and for each the index of the box that it is a part of.
    """
    least = column_sums(goal.least) * (1 - ROUNDING)
    if len(goal.tables.diagram):
        least[LOSS] = 0.0
    improvements = goal.improvements(totals)
    room = len(boxes) + 4 * len(totals) + 16
    while True:
        parts, parents = np.empty((room, boxes.shape[1])), np.empty(room, np.int64)
        count, work = _cut_all(boxes, improvements, least, parts, parents)
        budget.spend(work)
        if count >= 0:
            return parts[:count], parents[:count]
        room *= 2


@kernel
def _cut_all(
    boxes: Floats, improvements: Floats, least: Floats, parts: Floats, parents: Ints
) -> tuple[int, int]:
    """Write the parts that are left. Return their number, or -1 if out of room, and the work."""
    # Boxes that no design reaches come first, and are not looked at again.
    lowest = np.empty(improvements.shape[1:])
    for way in range(len(lowest)):
        for column in range(len(least)):
            lowest[way, column] = np.inf
            for design in range(len(improvements)):
                lowest[way, column] = min(lowest[way, column], improvements[design, way, column])
    start = end = 0
    for box in range(len(boxes)):
        if not _inside_any(boxes, box, lowest, 0, len(lowest)):
            continue
        _copy(boxes, box, parts, start)
        parents[start] = box
        start += 1
    end += start
    for box in range(len(boxes)):
        if not _inside_any(boxes, box, lowest, 0, len(lowest)):
            _copy(boxes, box, parts, end)
            parents[end] = box
            end += 1
    work = 20 * len(boxes)
    # Invariant: parts[:end] cover every design in the boxes that no design so far ties or beats.
    # A part is dropped only if it is empty or lies inside another.
    for design in range(len(improvements)):
        work += 15 * (end - start)
        end = _cut(parts, parents, start, end, improvements[design], least)
        if end < 0:
            break
    return end, work


@inner
def _cut(parts: Floats, parents: Ints, start: int, end: int, ways: Floats, least: Floats) -> int:
    """Replace each box that one design reaches into by its overlaps with that design's `ways`."""
    untouched, count = end, end
    box = start
    while box < untouched:
        if _inside_any(parts, box, ways, 0, len(ways)):
            box += 1
            continue
        if count + len(ways) > len(parts):
            return -1
        for way in range(len(ways)):
            possible = True
            for column in range(len(least)):
                parts[count, column] = min(parts[box, column], ways[way, column])
                possible &= parts[count, column] >= least[column]
            parents[count] = parents[box]
            count += possible
        untouched -= 1
        _copy(parts, untouched, parts, box)
        parents[box] = parents[untouched]
    for box in range(end, count):
        if not (
            _inside_any(parts, box, parts, box + 1, count)
            or _inside_any(parts, box, parts, start, untouched)
        ):
            _copy(parts, box, parts, untouched)
            parents[untouched] = parents[box]
            untouched += 1
    return untouched


@inner
def _inside_any(boxes: Floats, box: int, others: Floats, start: int, end: int) -> bool:
    """Return whether `boxes[box]` lies inside one of `others[start:end]`."""
    for other in range(start, end):
        inside = True
        for column in range(boxes.shape[1]):
            inside &= boxes[box, column] <= others[other, column]
        if inside:
            return True
    return False


@inner
def _copy(source: Floats, row: int, target: Floats, place: int) -> None:
    for column in range(source.shape[1]):
        target[place, column] = source[row, column]
