"""Indexes that say whether a stored point covers a given one: is at most it in every coordinate.

A staircase serves two coordinates, and a k-d tree any number. They are separate from
`front.front_indices` because kernels filter with them one point at a time.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.jit import inlined, inner


@inlined
def find_step(staircase: Floats, size: int, x: float) -> int:
    """Return the last step at or before `x`, by a bisection with no branch to mispredict."""
    low = 0
    while size > 1:
        half = size >> 1
        low += half * (staircase[np.uint32(low + half), 0] <= x)
        size -= half
    return low


@inlined
def staircase_covers(staircase: Floats, size: int, x: float, y: float) -> bool:
    """Return whether one of the first `size` steps is at most (x, y) in both coordinates.

    A staircase holds points by rising x and falling y, starting with (-inf, inf).
    """
    return staircase[np.uint32(find_step(staircase, size, x)), 1] <= y


@inlined
def staircase_insert(staircase: Floats, size: int, place: int, x: float, y: float) -> int:
    """Put an uncovered point in place of those that it covers, and return the new size.

    `place` is what `find_step` gives for it.
    """
    place += staircase[place, 0] < x
    end = place
    while end < size and staircase[end, 1] >= y:
        end += 1
    if end == place:
        for step in range(size, place, -1):
            staircase[step, 0], staircase[step, 1] = staircase[step - 1, 0], staircase[step - 1, 1]
    elif end > place + 1:
        for step in range(end, size):
            target = step - end + place + 1
            staircase[target, 0], staircase[target, 1] = staircase[step, 0], staircase[step, 1]
    staircase[place, 0], staircase[place, 1] = x, y
    return size + 1 - (end - place)


class Tree(NamedTuple):
    """A k-d tree of points. Each level halves one coordinate's range, in turn."""

    # Shape (nodes, 2, coordinates): a node's own point, and the least values in its subtree.
    points: Floats
    # Shape (nodes, 2): the lower and the upper child. Node 0 is the root, so 0 means none.
    children: NDArray[np.int32]
    # Shape (4, coordinates): the lowest and highest values to expect, then scratch for the same.
    ranges: Floats
    stack: Ints


def new_tree(size: int, axes: int) -> Tree:
    """Return a tree for `size` points. Set the first two rows of `ranges` before adding any."""
    points, children = np.empty((size, 2, axes)), np.empty((size, 2), np.int32)
    return Tree(points, children, np.empty((4, axes)), np.empty(256, np.int64))


@inner
def tree_offer(tree: Tree, size: int, point: Floats, leeway: float) -> int:
    """Add the point unless another covers it, give or take the factor `leeway`.

    Returns the number of nodes visited: positive if the point is covered, else negated.
    """
    visited = _search(tree, size, point, leeway)
    if visited <= 0:
        _insert(tree, size, point)
    return visited


@inner
def _search(tree: Tree, size: int, point: Floats, leeway: float) -> int:
    """Look for a point that covers this one, and return the count described in `tree_offer`."""
    points, children, _, stack = tree
    stack[0], pending, visited = 0, min(size, 1), 0
    while pending:
        pending -= 1
        visited += 1
        node = stack[pending]
        covers = may_cover = True
        for axis in range(points.shape[2]):
            covers &= points[node, 0, axis] <= point[axis] * leeway
            may_cover &= points[node, 1, axis] <= point[axis] * leeway
        if covers:
            return visited
        # Overlooking a branch is safe: a dominated design is then merely kept.
        if may_cover and pending + 2 <= len(stack):
            for side in (1, 0):
                stack[pending] = children[node, side]
                pending += children[node, side] > 0
    return -visited


@inner
def _insert(tree: Tree, size: int, point: Floats) -> None:
    """Store the point as node `size`, and lower the subtree minima on the way down to it."""
    points, children, ranges, _ = tree
    axes = points.shape[2]
    children[size, 0] = children[size, 1] = 0
    for axis in range(axes):
        points[size, 0, axis] = points[size, 1, axis] = point[axis]
        ranges[2, axis], ranges[3, axis] = ranges[0, axis], ranges[1, axis]
    node = split = 0
    while node != size:
        for axis in range(axes):
            points[node, 1, axis] = min(points[node, 1, axis], point[axis])
        # Halved by ratio, since small chances spread over many orders of magnitude.
        low, high = max(ranges[2, split], 1e-12 * ranges[3, split]), ranges[3, split]
        middle = np.sqrt(low) * np.sqrt(high)
        side = int(point[split] > middle)
        ranges[3 - side, split] = middle
        if children[node, side] == 0:
            children[node, side] = size
        node, split = children[node, side], (split + 1) % axes
