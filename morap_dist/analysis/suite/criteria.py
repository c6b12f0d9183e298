"""The two criteria by which solvers are compared over a suite, and their targets."""

from abc import ABC, abstractmethod

import numpy as np

from morap_dist.analysis.medians import median
from morap_dist.analysis.samples import HYPERVOLUME, Case, Metric, Sample
from morap_dist.analysis.targets import Histories
from morap_dist.problem.tables import TIE
from morap_dist.util.arrays import Floats

TARGETS_PER_DECADE = 5


def _decades(least: float, most: float) -> Floats:
    """Return rising targets from 10 ** least to 10 ** most, evenly spaced on a log scale."""
    return np.logspace(least, most, round((most - least) * TARGETS_PER_DECADE) + 1)


class Criterion(ABC):
    """A measure of runs that can be compared between problems.

    A run's shortfall is 0 if it equals the problem's reference, and grows as it gets worse.
    """

    # The `metric` of the suite's tables, and its name for people.
    name: str
    title: str
    # Rising shortfalls. A run reaches a target if its shortfall is at most that.
    targets: Floats

    @abstractmethod
    def metric(self, case: Case) -> Metric | None:
        """Return the metric of the runs on a problem, or None if it has no reference for it."""

    @abstractmethod
    def is_proven(self, case: Case) -> bool:
        """Return whether the reference is proven, and not just the best that is known."""

    @abstractmethod
    def shortfalls(self, case: Case, sample: Sample) -> Floats:
        """Return each run's shortfall at its end. A run that failed has the largest there is."""

    @abstractmethod
    def progress(self, case: Case, sample: Sample, histories: Histories) -> Floats | None:
        """Return the shortfall at each checkpoint of the runs, or None if they do not tell it."""

    @abstractmethod
    def median_value(self, case: Case, sample: Sample) -> float:
        """Return the figure that the tables give for the runs of one solver on one problem."""

    @abstractmethod
    def to_shortfall(self, values: Floats) -> Floats:
        """Return the shortfalls of such figures."""

    @abstractmethod
    def _subtract(self, scores: Floats, others: Floats) -> Floats:
        """Return differences between scores that are on one scale for all problems."""

    def advantages(self, scores: Floats, others: Floats) -> Floats:
        """Return by how much each score is better than the other, and 0 where the two tie."""
        with np.errstate(divide="ignore", invalid="ignore"):
            differences = self._subtract(others, scores)
        return np.where(np.isclose(scores, others, rtol=TIE, atol=0), 0.0, differences)


class _Hypervolume(Criterion):
    """Judges fronts. The shortfall is the share of the reference's hypervolume that is missing."""

    name, title = HYPERVOLUME.name, HYPERVOLUME.title
    targets = _decades(-5, -0.2)

    def metric(self, case: Case) -> Metric | None:
        return HYPERVOLUME if case.has_front else None

    def is_proven(self, case: Case) -> bool:
        return case.reference.exact

    def shortfalls(self, case: Case, sample: Sample) -> Floats:
        return 1 - sample.values(HYPERVOLUME)

    def progress(self, case: Case, sample: Sample, histories: Histories) -> Floats | None:
        return 1 - histories.hypervolume_ratio[histories.rows(sample)]

    def median_value(self, case: Case, sample: Sample) -> float:
        return median(sample.values(HYPERVOLUME))

    def to_shortfall(self, values: Floats) -> Floats:
        return 1 - values

    def _subtract(self, scores: Floats, others: Floats) -> Floats:
        return scores - others


class _SingleObjective(Criterion):
    """Judges best designs. The shortfall is the relative excess over the optimum."""

    name, title = "single_objective", "single-objective result"
    targets = _decades(-4, 1)

    def metric(self, case: Case) -> Metric | None:
        return case.single_metric if case.has_optimum else None

    def is_proven(self, case: Case) -> bool:
        return case.reference.optimum_proven

    def shortfalls(self, case: Case, sample: Sample) -> Floats:
        return case.gaps(sample)

    def progress(self, case: Case, sample: Sample, histories: Histories) -> Floats | None:
        # A checkpoint holds no resources, and its most reliable design may break the extra limits.
        keeps_limits = case.has_plain_single_form or sample.configuration.single_objective
        if not (case.maximises_reliability and keeps_limits):
            return None
        with np.errstate(divide="ignore", invalid="ignore"):
            return histories.best_unreliability[histories.rows(sample)] / case.least - 1

    def median_value(self, case: Case, sample: Sample) -> float:
        return median(case.gaps(sample))

    def to_shortfall(self, values: Floats) -> Floats:
        return values

    def _subtract(self, scores: Floats, others: Floats) -> Floats:
        # The scores are −ln R or a resource, whose sizes differ by orders between problems.
        return np.log(scores) - np.log(others)


FRONTS, OPTIMA = _Hypervolume(), _SingleObjective()
CRITERIA: tuple[Criterion, ...] = (FRONTS, OPTIMA)
