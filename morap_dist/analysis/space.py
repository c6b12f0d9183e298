"""Indicators for three objectives, on scaled points."""

from itertools import pairwise

import moocore
import numpy as np
from scipy.spatial import KDTree

from morap_dist.analysis.scale import CORNER, NO_MATCH, Placed
from morap_dist.arrays import Floats, Ints


def hypervolumes(points: Floats, first: Ints) -> Floats:
    """The hypervolume of each set `points[first[c]:first[c + 1]]`. Points may be dominated."""
    sets = (points[start:stop] for start, stop in pairwise(first))
    return np.array([moocore.hypervolume(each, ref=CORNER) if len(each) else 0.0 for each in sets])


def distances(front: Placed, reference: Floats, spans: Floats) -> tuple[float, float, float, float]:
    """Δ in the objectives' units, normalized Δ, IGD+ and additive epsilon."""
    extremes = reference[[np.lexsort((*reference.T[::-1], column))[0] for column in reference.T]]
    # Both distances are quadratic in time, and 0 for every reference point that the run found.
    missed = np.delete(reference, front.matches[front.matches != NO_MATCH], axis=0)
    igd_plus = epsilon = 0.0
    if len(missed):
        igd_plus = moocore.igd_plus(front.points, missed) * len(missed) / len(reference)
        epsilon = moocore.epsilon_additive(front.points, missed)
    if len(missed) < len(reference):
        epsilon = max(epsilon, 0.0)
    raw = _delta(front.points * spans, extremes * spans)
    return raw, _delta(front.points, extremes), igd_plus, epsilon


def _delta(points: Floats, extremes: Floats) -> float:
    """Δ with nearest neighbours in place of the next point along the front."""
    tree = KDTree(points)
    ends = tree.query(extremes)[0].sum()
    gaps = tree.query(points, k=2)[0][:, 1] if len(points) > 1 else np.zeros(1)
    whole = ends + gaps.sum()
    return float((ends + np.abs(gaps - gaps.mean()).sum()) / whole) if whole > 0 else 0.0
