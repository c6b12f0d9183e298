"""Normalize objectives, so that 0 is the reference front's best value and 1 its worst."""

from typing import NamedTuple

import numpy as np

from morap_dist.problem.tables import LOSS, TIE
from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.deterministic_math import exp, exp_each, expm1, expm1_each
from morap_dist.util.jit import inner, kernel

# Every coordinate of the point that bounds the hypervolume.
HYPERVOLUME_CORNER = 1.1
NO_MATCH = -1


class Normalizer:
    """Normalizes points by the ranges of a reference front, which must not be empty."""

    def __init__(self, front: Floats, objectives: int) -> None:
        points = np.asarray(front, dtype=np.float64)[:, :objectives]
        self._points = np.ascontiguousarray(points[np.argsort(points[:, LOSS], kind="stable")])
        self._best, worst = points.min(axis=0), points.max(axis=0)
        spans = worst - self._best
        flat = spans <= TIE * worst
        spans[LOSS] = -exp_each(-self._best[LOSS]) * expm1_each(-spans[LOSS])
        # Each objective's range in its own units; the first is that of the reliability.
        self.spans = np.where(flat | (spans == 0), 1.0, spans)
        none = self._points[:0]
        self.reference = _normalize(self._points, none, none, self._best, self.spans)[0]

    def normalize(self, totals: Floats) -> "NormalizedPoints":
        """Return the normalized objectives, and the reference points that they tie with."""
        if not (totals.flags.carray and totals.dtype == np.float64):
            totals = np.array(totals, dtype=np.float64, order="C")
        return NormalizedPoints(
            *_normalize(totals, self._points, self.reference, self._best, self.spans)
        )


class NormalizedPoints(NamedTuple):
    # Shape (points, objectives), all minimised. A point that ties with one of the reference takes
    # its coordinates, so that the order of a sum cannot make two equal fronts differ.
    points: Floats
    # For each point its row of `Normalizer.reference`, or NO_MATCH.
    matches: Ints


@inner
def _find_match(totals: Floats, row: int, reference: Floats) -> int:
    """Return the point of the reference, sorted by loss, that ties with this row, or NO_MATCH."""
    loss = totals[row, LOSS]
    low, high = 0, len(reference)
    while low < high:
        middle = (low + high) >> 1
        if reference[middle, LOSS] < loss - TIE * loss:
            low = middle + 1
        else:
            high = middle
    while low < len(reference) and reference[low, LOSS] <= loss + TIE * loss:
        tied = True
        for column in range(1, reference.shape[1]):
            value = totals[row, column]
            tied &= abs(value - reference[low, column]) <= TIE * value
        if tied:
            return low
        low += 1
    return NO_MATCH


@inner
def _shortfall(loss: float, best_loss: float, best_reliability: float) -> float:
    """Return the best reliability minus this one, without subtracting two numbers near 1."""
    if loss >= best_loss:
        return best_reliability * abs(expm1(best_loss - loss))
    return exp(-loss) * expm1(loss - best_loss)


def _normalize(
    totals: Floats, reference: Floats, scaled_reference: Floats, best: Floats, spans: Floats
) -> tuple[Floats, Ints]:
    points = np.empty((len(totals), len(best)))
    matches = np.empty(len(totals), np.int64)
    _normalize_into(totals, reference, scaled_reference, best, spans, points, matches)
    return points, matches


@kernel
def _normalize_into(
    totals: Floats,
    reference: Floats,
    scaled_reference: Floats,
    best: Floats,
    spans: Floats,
    points: Floats,
    matches: Ints,
) -> None:
    best_reliability = exp(-best[LOSS])
    for row in range(len(totals)):
        match = matches[row] = _find_match(totals, row, reference)
        if match != NO_MATCH:
            for column in range(len(best)):
                points[row, column] = scaled_reference[match, column]
            continue
        shortfall = _shortfall(totals[row, LOSS], best[LOSS], best_reliability)
        points[row, LOSS] = shortfall / spans[LOSS]
        for column in range(1, len(best)):
            points[row, column] = (totals[row, column] - best[column]) / spans[column]
