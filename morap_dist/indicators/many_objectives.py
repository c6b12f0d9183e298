"""Indicators for three to five objectives, on normalized points."""

import math
from itertools import pairwise

import moocore
import numpy as np
from scipy.spatial import KDTree

from morap_dist.indicators.two_objectives import HYPERVOLUME_CORNER
from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.jit import kernel

# By the number of objectives, the most points for moocore, whose time is then quadratic.
_MOST_UNSPLIT = {4: 10_000, 5: 500}


def hypervolumes(points: Floats, first: Ints) -> Floats:
    """Return the hypervolume of each set `points[first[c]:first[c + 1]]`, dominated or not."""
    corner = np.full(points.shape[1], HYPERVOLUME_CORNER)
    return np.array([_hypervolume(points[start:stop], corner) for start, stop in pairwise(first)])


def _hypervolume(points: Floats, corner: Floats) -> float:
    """Return the hypervolume below a corner, of a large set by parts (Jaszkiewicz's QHV-II).

    One point's box is counted, and the rest is cut into a part for each objective: that in which it
    is the first to be better than the point's.
    """
    if len(points) <= _MOST_UNSPLIT.get(len(corner), math.inf):
        return float(moocore.hypervolume(points, ref=corner)) if len(points) else 0.0
    boxes = np.maximum(corner - points, 0.0).prod(axis=1)
    if not (total := float(boxes.max())):
        return 0.0
    pivot, points = points[boxes.argmax()], points[boxes > 0]
    for axis, value in enumerate(pivot):
        part, own = points[points[:, axis] < value], corner.copy()
        own[axis] = value
        if axis and len(part):
            part = part[moocore.is_nondominated(part)]
        total += _hypervolume(part, own)
        points[:, axis] = np.maximum(points[:, axis], value)
    return total


def distances(
    front: Floats, reference: Floats, spans: Floats, found: Ints
) -> tuple[float, float, float, float]:
    """Return Δ in the objectives' units, normalized Δ, IGD+ and additive epsilon."""
    extremes = np.array([_extreme(reference, column) for column in reference.T])
    # Both distances are quadratic in time, and 0 for every reference point that the run found.
    missed = np.delete(reference, found, axis=0)
    squares, shifts = np.full(len(missed), math.inf), np.full(len(missed), math.inf)
    lower = _lower_shortfalls if front.shape[1] == 3 else _lower_shortfalls_by_axis
    lower(front, squares, shifts, np.ascontiguousarray(missed.T))
    igd_plus = math.fsum(np.sqrt(squares).tolist()) / len(reference)
    epsilon = float(shifts.max(initial=0.0 if len(missed) < len(reference) else -math.inf))
    raw = _delta(front * spans, extremes * spans)
    return raw, _delta(front, extremes), igd_plus, epsilon


def _extreme(reference: Floats, objective: Floats) -> Floats:
    """Return the best point in one objective. Ties go to the others in turn."""
    best = reference[objective == objective.min()]
    return best[np.lexsort(best.T[::-1])[0]]


@kernel
def _lower_shortfalls(front: Floats, squares: Floats, shifts: Floats, targets: Floats) -> None:
    """Lower each target's squared IGD+ distance and epsilon shift to the least over the front.

    With the targets in the inner loop this vectorises. moocore takes as long as the run itself.
    """
    xs, ys, zs = targets[0], targets[1], targets[2]
    for row in range(len(front)):
        x, y, z = front[row, 0], front[row, 1], front[row, 2]
        for target in range(len(xs)):
            a, b, c = x - xs[target], y - ys[target], z - zs[target]
            shifts[target] = min(shifts[target], max(a, b, c))
            a, b, c = max(a, 0.0), max(b, 0.0), max(c, 0.0)
            squares[target] = min(squares[target], a * a + b * b + c * c)


@kernel
def _lower_shortfalls_by_axis(
    front: Floats, squares: Floats, shifts: Floats, targets: Floats
) -> None:
    """Do as `_lower_shortfalls` for any number of objectives, with a pass for each."""
    square, shift = np.empty(len(squares)), np.empty(len(squares))
    for row in range(len(front)):
        for target in range(len(squares)):
            square[target], shift[target] = 0.0, -np.inf
        for axis in range(len(targets)):
            own, wanted = front[row, axis], targets[axis]
            for target in range(len(squares)):
                short = own - wanted[target]
                shift[target] = max(shift[target], short)
                square[target] += max(short, 0.0) * max(short, 0.0)
        for target in range(len(squares)):
            shifts[target] = min(shifts[target], shift[target])
            squares[target] = min(squares[target], square[target])


def _delta(points: Floats, extremes: Floats) -> float:
    """Return Δ, with nearest neighbours in place of the next point along the front."""
    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    ends = tree.query(extremes)[0].sum()
    gaps = tree.query(points, k=2)[0][:, 1] if len(points) > 1 else np.zeros(1)
    whole = ends + gaps.sum()
    return float((ends + np.abs(gaps - gaps.mean()).sum()) / whole) if whole > 0 else 0.0
