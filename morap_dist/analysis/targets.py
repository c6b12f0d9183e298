"""Count the evaluations that runs need to reach a target, rounded up to the next checkpoint."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from morap_dist.analysis.curves import StepCurve
from morap_dist.analysis.medians import median
from morap_dist.analysis.samples import HYPERVOLUME, Case, Sample
from morap_dist.problem.tables import TIE
from morap_dist.util.arrays import Flags, Floats, Ints

HYPERVOLUME_TARGETS = (0.5, 0.8, 0.9, 0.95, 0.99, 0.999)
# A reliability alone cannot come closer to 1 than this.
_LEAST_COARSE_LOSS = 1e-16


@dataclass(frozen=True)
class Histories:
    """The `history` table as arrays. Row r of `runs` has its rows first[r] to first[r + 1] - 1."""

    first: Ints
    evaluations: Floats
    hypervolume_ratio: Floats
    best_reliability: Floats
    best_unreliability: Floats

    @property
    def missing_hypervolume(self) -> Floats:
        return 1 - np.nan_to_num(self.hypervolume_ratio)

    @property
    def least_loss(self) -> Floats:
        """The least loss, −ln R, at each checkpoint. It is infinite while there is no design."""
        works, fails = np.nan_to_num(self.best_reliability), self.best_unreliability
        with np.errstate(divide="ignore"):
            coarse = np.maximum(-np.log(works), _LEAST_COARSE_LOSS)
            return np.where(fails < 0.5, -np.log1p(-fails), coarse)

    def rows(self, sample: Sample) -> slice:
        """Return the rows that hold the checkpoints of the sample's runs."""
        return slice(self.first[sample.rows.start], self.first[sample.rows.stop])

    def lengths(self, sample: Sample) -> Ints:
        """Return the number of checkpoints of each run. One that failed has none."""
        return np.diff(self._bounds(sample))

    def is_coarse(self, sample: Sample) -> bool:
        """Return whether the runs were stored without unreliabilities, and have too many nines."""
        own = self.rows(sample)
        return bool(
            (np.isnan(self.best_unreliability[own]) & (self.best_reliability[own] > 0)).any()
        )

    def curves(self, sample: Sample, values: Floats, most: int) -> list[StepCurve]:
        """Split `values`, one for each checkpoint, into curves for the first `most` runs."""
        spans = pairwise(self._bounds(sample)[: most + 1])
        return [(self.evaluations[start:stop], values[start:stop]) for start, stop in spans]

    def to_hypervolume(self, sample: Sample, target: float) -> Floats:
        """Return the evaluations that each run needs for that ratio, or +inf for never."""
        bounds = self._bounds(sample)
        return self._first_reached(bounds, self.hypervolume_ratio[bounds[0] : bounds[-1]] >= target)

    def to_optimum(self, case: Case, sample: Sample) -> Floats:
        """Return the evaluations that each run needs to find the optimum, or +inf for never.

        It is for single-objective solvers, whose checkpoints each hold the best design so far.
        """
        bounds = self._bounds(sample)
        own, finals = slice(bounds[0], bounds[-1]), np.repeat(bounds[1:] - 1, np.diff(bounds))
        columns = [self.best_reliability, self.best_unreliability]
        if not case.maximises_reliability:
            # A design that is as reliable as the optimum may still cost more.
            columns.append(self.hypervolume_ratio)
        as_at_the_end = np.logical_and.reduce(
            [np.isclose(each[own], each[finals], rtol=TIE, atol=0) for each in columns]
        )
        needed = self._first_reached(bounds, as_at_the_end)
        return np.where(sample.runs["found_optimum"], needed, math.inf)

    def target_for(self, case: Case) -> float:
        """Return the highest target that some configuration's median reaches, or the lowest."""
        best = max(
            (median(each.values(HYPERVOLUME)) for each in case.contenders(HYPERVOLUME)), default=0
        )
        return max(
            each for each in HYPERVOLUME_TARGETS if each <= max(best, HYPERVOLUME_TARGETS[0])
        )

    def _bounds(self, sample: Sample) -> Ints:
        return self.first[sample.rows.start : sample.rows.stop + 1]

    def _first_reached(self, bounds: Ints, reached: Flags) -> Floats:
        """Return each run's evaluations at its first checkpoint where `reached` is true."""
        owners = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
        needed = np.full(len(bounds) - 1, math.inf)
        np.minimum.at(needed, owners[reached], self.evaluations[bounds[0] : bounds[-1]][reached])
        return needed
