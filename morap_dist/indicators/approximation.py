"""Set a run's front beside the reference front, whose best values become 0 and its worst 1."""

import math
from functools import cached_property
from types import ModuleType
from typing import NamedTuple

import numpy as np

from morap_dist.indicators import two_objectives
from morap_dist.problem.tables import LOSS, TIE
from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.deterministic_math import exp, exp_each, expm1, expm1_each, log, log1p
from morap_dist.util.jit import inner, kernel

_NO_MATCH = -1
_ONE_NINE = 2.302585092994046


class ReferenceFront:
    """The front against which runs are scored, given by its totals. It must not be empty."""

    def __init__(self, totals: Floats, objectives: int) -> None:
        values = np.asarray(totals, dtype=np.float64)[:, :objectives]
        self.values = np.ascontiguousarray(values[np.argsort(values[:, LOSS], kind="stable")])
        self._best, worst = values.min(axis=0), values.max(axis=0)
        spans = worst - self._best
        flat = spans <= TIE * abs(worst)
        spans[LOSS] = -exp_each(-self._best[LOSS]) * expm1_each(-spans[LOSS])
        # Each objective's range in its own units; the first is that of the reliability.
        self.spans = np.where(flat | (spans == 0), 1.0, spans)
        # Its own normalized points, most reliable first. Until they are known, nothing ties.
        self.points = self.values[:0]
        self.points = self.normalize(self.values)[0]
        self.geometry: ModuleType = two_objectives
        if objectives > 2:
            # Imported here, to spare most workers the start of moocore and SciPy.
            from morap_dist.indicators import many_objectives

            self.geometry = many_objectives
        self.own = Approximation(totals, self)
        self._log_axis = _find_log_axis(self.values[:, LOSS], is_flat=bool(flat[LOSS]))

    @cached_property
    def _volume(self) -> float:
        return self._hypervolume(self.own.points)

    @cached_property
    def _log_volume(self) -> float:
        return self._hypervolume(self._on_log_axis(self.own))

    def normalize(self, totals: Floats) -> tuple[Floats, Ints]:
        """Return the normalized objectives, all minimised, and the rows of `points` they equal.

        A point that ties with one of the reference takes its coordinates, so that the order of a
        sum cannot make two equal fronts differ. Any other has a negative row.
        """
        if not (totals.flags.carray and totals.dtype == np.float64):
            totals = np.array(totals, dtype=np.float64, order="C")
        points, matches = np.empty((len(totals), len(self.spans))), np.empty(len(totals), np.int64)
        known = self.values[: len(self.points)]
        _normalize_into(totals, known, self.points, self._best, self.spans, points, matches)
        return points, matches

    def hypervolume_ratio(self, points: Floats) -> float:
        """Return the hypervolume of normalized points, as a share of the reference's own."""
        return self._hypervolume(points) / self._volume

    def hypervolume_ratios(self, points: Floats, first: Ints) -> Floats:
        """Return the hypervolume ratio of each set `points[first[c]:first[c + 1]]`."""
        return self.geometry.hypervolumes(points, first) / self._volume

    def log_hypervolume_ratio(self, front: "Approximation") -> float:
        """Return the hypervolume ratio with log unreliability in place of the reliability."""
        return self._hypervolume(self._on_log_axis(front)) / self._log_volume

    def _on_log_axis(self, front: "Approximation") -> Floats:
        """Return a front's normalized points, with log unreliability as the first objective."""
        losses = np.array(front.totals[:, LOSS], dtype=np.float64)
        losses[front.matches != _NO_MATCH] = self.values[front.found, LOSS]
        floor, start, span = self._log_axis
        points = front.points.copy()
        points[:, LOSS] = (np.maximum(_log_unreliabilities(losses), floor) - start) / span
        return points

    def _hypervolume(self, points: Floats) -> float:
        return float(self.geometry.hypervolumes(points, np.array([0, len(points)], np.int64))[0])


class Distances(NamedTuple):
    """The indicators that one pass over both fronts gives together."""

    delta: float
    delta_normalized: float
    igd_plus: float
    epsilon: float


class Approximation:
    """A run's front, as an indicator gets it: its `totals`, normalized `points` and `reference`."""

    def __init__(self, totals: Floats, reference: ReferenceFront) -> None:
        self.totals, self.reference = totals, reference
        self.points, self.matches = reference.normalize(totals)
        # The rows of the reference's points that the run found.
        self.found = self.matches[self.matches != _NO_MATCH]

    @cached_property
    def distances(self) -> Distances:
        reference = self.reference
        compute = reference.geometry.distances
        return Distances(*compute(self.points, reference.points, reference.spans, self.found))


def _find_log_axis(losses: Floats, is_flat: bool) -> tuple[float, float, float]:
    """Return the least log unreliability that counts, and the start and span of the reference's.

    A design that never fails counts as one nine beyond the reference's best that can. A reference
    with a single reliability spans one nine.
    """
    logs = _log_unreliabilities(np.array(losses))
    finite = logs[np.isfinite(logs)]
    floor = (finite.min() if len(finite) else math.log(math.ulp(0.0))) - _ONE_NINE
    start, stop = max(logs.min(), floor), max(logs.max(), floor)
    return floor, start, _ONE_NINE if is_flat or start == stop else stop - start


@kernel
def _log_unreliabilities(losses: Floats) -> Floats:
    """Overwrite each loss, −ln R, with ln(1 − R), which keeps its digits near both 0 and 1."""
    for row in range(len(losses)):
        loss = losses[row]
        losses[row] = log(-expm1(-loss)) if loss < 1.0 else log1p(-exp(-loss))
    return losses


@inner
def _find_match(totals: Floats, row: int, reference: Floats) -> int:
    """Return the point of the reference, sorted by loss, that ties with this row, if any."""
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
            tied &= abs(value - reference[low, column]) <= TIE * abs(value)
        if tied:
            return low
        low += 1
    return _NO_MATCH


@inner
def _shortfall(loss: float, best_loss: float, best_reliability: float) -> float:
    """Return the best reliability minus this one, without subtracting two numbers near 1."""
    if loss >= best_loss:
        return best_reliability * abs(expm1(best_loss - loss))
    return exp(-loss) * expm1(loss - best_loss)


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
        if match != _NO_MATCH:
            for column in range(len(best)):
                points[row, column] = scaled_reference[match, column]
            continue
        shortfall = _shortfall(totals[row, LOSS], best[LOSS], best_reliability)
        points[row, LOSS] = shortfall / spans[LOSS]
        for column in range(1, len(best)):
            points[row, column] = (totals[row, column] - best[column]) / spans[column]
