"""Count the evaluations that runs need to reach targets, rounded up to the next checkpoint.

Over problems, targets and seeds, that gives the empirical distribution of runtimes that COCO and
IOHanalyzer draw. A run that ends without a target is not restarted, so it never reaches it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from morap_dist.analysis.metrics import HYPERVOLUME, SINGLE_OBJECTIVE, Metric
from morap_dist.analysis.samples import ProblemRuns, Sample
from morap_dist.problem.tables import TIE
from morap_dist.util.arrays import Floats

TARGETS_PER_DECADE, STEPS_PER_DECADE = 5, 50
# Rising shortfalls: the share of the hypervolume that is missing, or the excess over the optimum.
TARGETS = {
    metric: np.logspace(least, most, round((most - least) * TARGETS_PER_DECADE) + 1)
    for metric, least, most in ((HYPERVOLUME, -5, -0.2), (SINGLE_OBJECTIVE, -4, 1))
}
# The table of one problem counts the evaluations to one of these.
_HYPERVOLUME_RATIOS = (0.5, 0.8, 0.9, 0.95, 0.99, 0.999)
_GAINS: WeakKeyDictionary[Sample, dict[Metric, tuple[Floats, Floats]]] = WeakKeyDictionary()


class RuntimeCurve(NamedTuple):
    """A rising step curve: from each number of evaluations on, that share of targets is reached."""

    # Infinite for the targets that were reached at an unknown time.
    evaluations: Floats
    shares: Floats

    def share_within(self, evaluations: float = np.inf) -> float:
        """Return the share reached with at most that many evaluations, by default with any."""
        if evaluations < np.inf and np.isinf(self.evaluations).any():
            return math.nan
        steps = np.searchsorted(self.evaluations, evaluations, side="right")
        return float(self.shares[steps - 1]) if steps else 0.0

    def thin(self) -> "RuntimeCurve":
        """Return the curve with only the last of any steps that lie very close on a log scale."""
        slots = np.ceil(np.log10(self.evaluations[self.evaluations < np.inf]) * STEPS_PER_DECADE)
        kept = np.flatnonzero(np.diff(slots, append=np.inf) > 0)
        return RuntimeCurve(self.evaluations[kept], self.shares[kept])


def pool_runtimes(samples: Sequence[Sample], metric: Metric) -> RuntimeCurve:
    """Return the curve of one contender over several problems, which all have the same weight."""
    for each in samples:
        if metric not in _GAINS.setdefault(each, {}):
            _GAINS[each][metric] = find_gains(each, metric)
    spent, shares = map(np.concatenate, zip(*(_GAINS[e][metric] for e in samples), strict=True))
    # A solver may return a design that it never evaluated, and a log scale has no 0.
    evaluations, steps = np.unique(np.maximum(spent, 1), return_inverse=True)
    # Rounded, so that a sum of many small shares can be exactly 1.
    return RuntimeCurve(evaluations, (np.bincount(steps, shares).cumsum() / len(samples)).round(10))


def shows_progress(sample: Sample, metric: Metric) -> bool:
    """Return whether the checkpoints tell the metric. If not, its targets count at a run's end.

    A checkpoint holds no resources, and its most reliable design may break the extra limits.
    """
    keeps_limits = sample.on.has_plain_single_form or sample.configuration.single_objective
    return metric is HYPERVOLUME or (sample.on.maximises() and keeps_limits)


def find_gains(sample: Sample, metric: Metric) -> tuple[Floats, Floats]:
    """Return the checkpoints at which runs reach new targets, and their share of all runs' targets.

    A run that failed or returned no feasible design reaches nothing, and still counts as a run.
    """
    checkpoints, on, count = sample.checkpoints, sample.on, len(TARGETS[metric])
    lengths = checkpoints.lengths
    if metric is HYPERVOLUME:
        shortfalls, final = 1 - checkpoints.hypervolume_ratio, 1 - sample.values(metric)
    else:
        least = on.to_minimised(on.optimum) if shows_progress(sample, metric) else np.nan
        with np.errstate(divide="ignore", invalid="ignore"):
            shortfalls, final = checkpoints.best_unreliability / least - 1, sample.excesses
    if sample.has_unknown_budget:
        hits = count - np.searchsorted(TARGETS[metric], final[~(sample.failed | sample.infeasible)])
        return np.full(len(hits), np.inf), hits / (count * len(sample))
    shortfalls[checkpoints.first[1:][lengths > 0] - 1] = final[lengths > 0]
    shortfalls[np.repeat(sample.infeasible, lengths)] = np.nan
    # NaN sorts last, so it reaches no target.
    reached = count - np.searchsorted(TARGETS[metric], shortfalls)
    # A front can get worse again. The offsets keep one run's record from carrying into the next.
    owners = np.repeat(np.arange(len(lengths)), lengths)
    record = np.maximum.accumulate(reached + owners * count) - owners * count
    new = np.where(np.diff(owners, prepend=-1) > 0, record, np.diff(record, prepend=0))
    return checkpoints.evaluations[new > 0], new[new > 0] / (count * len(sample))


def choose_target(on: ProblemRuns) -> float:
    """Return the highest round hypervolume ratio that some median reaches, or else the lowest."""
    best = max((each.median(HYPERVOLUME) for each in on.compared(HYPERVOLUME)), default=0)
    return max(each for each in _HYPERVOLUME_RATIOS if each <= max(best, _HYPERVOLUME_RATIOS[0]))


def count_to_target(sample: Sample, ratio: float) -> Floats:
    """Return the evaluations that each run needs for that hypervolume ratio, or +inf for never.

    For a single-objective solver, whose checkpoints each hold the best design so far, the target
    is the optimum.
    """
    points = sample.checkpoints
    if not sample.configuration.single_objective:
        return points.count_until(points.hypervolume_ratio >= ratio)
    finals = np.repeat(points.first[1:] - 1, points.lengths)
    columns = [points.best_reliability, points.best_unreliability]
    if not sample.on.maximises():
        # A design that is as reliable as the optimum may still cost more.
        columns.append(points.hypervolume_ratio)
    as_at_the_end = np.all([np.isclose(e, e[finals], rtol=TIE, atol=0) for e in columns], axis=0)
    return np.where(sample.runs["found_optimum"], points.count_until(as_at_the_end), math.inf)
