"""Compute the share of targets reached against evaluations, over problems, targets and seeds.

This is the empirical distribution of runtimes that COCO and IOHanalyzer draw. A run that ends
without a target is not restarted, so it never reaches it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from morap_dist.analysis.samples import Case, Sample
from morap_dist.analysis.suite.criteria import Criterion
from morap_dist.analysis.targets import Histories
from morap_dist.util.arrays import Floats

STEPS_PER_DECADE = 50


class Gains(NamedTuple):
    """When the runs of one solver on one problem reach their targets."""

    # Each checkpoint at which some run reaches new targets, and their share of all runs' targets.
    evaluations: Floats
    shares: Floats
    # Whether the checkpoints do not tell, so that each run's targets count at its end.
    only_at_end: bool


class RuntimeCurve(NamedTuple):
    """A rising step curve: from each number of evaluations on, that share of targets is reached."""

    evaluations: Floats
    shares: Floats

    def share_within(self, evaluations: float = np.inf) -> float:
        """Return the share reached with at most that many evaluations, by default with any."""
        steps = np.searchsorted(self.evaluations, evaluations, side="right")
        return float(self.shares[steps - 1]) if steps else 0.0

    def thin(self) -> "RuntimeCurve":
        """Return the curve with only the last of any steps that lie very close on a log scale."""
        slots = np.ceil(np.log10(self.evaluations) * STEPS_PER_DECADE)
        kept = np.diff(slots, append=np.inf) > 0
        return RuntimeCurve(self.evaluations[kept], self.shares[kept])


def find_gains(criterion: Criterion, case: Case, sample: Sample, histories: Histories) -> Gains:
    """Return the checkpoints at which the runs first reach each of the criterion's targets.

    A run that failed or returned no feasible design reaches nothing, and still counts as a run.
    """
    evaluations, lengths = histories.evaluations[histories.rows(sample)], histories.lengths(sample)
    progress = criterion.progress(case, sample, histories)
    shortfalls = np.full(len(evaluations), np.nan) if progress is None else progress
    done = lengths > 0
    shortfalls[np.cumsum(lengths)[done] - 1] = criterion.shortfalls(case, sample)[done]
    shortfalls[np.repeat(sample.infeasible, lengths)] = np.nan
    count = len(criterion.targets)
    # NaN sorts last, so it reaches no target.
    reached = count - np.searchsorted(criterion.targets, shortfalls)
    # A front can get worse again. The offsets keep one run's record from carrying into the next.
    owners = np.repeat(np.arange(len(lengths)), lengths)
    record = np.maximum.accumulate(reached + owners * count) - owners * count
    is_first = np.diff(owners, prepend=-1) > 0
    new = np.where(is_first, record, np.diff(record, prepend=0))
    return Gains(evaluations[new > 0], new[new > 0] / (count * len(sample)), progress is None)


def pool_gains(gains: Sequence[Gains]) -> RuntimeCurve:
    """Return one solver's curve over several problems, which all have the same weight."""
    # A solver may return a design that it never evaluated, and a log scale has no 0.
    spent = np.maximum(np.concatenate([each.evaluations for each in gains]), 1)
    evaluations, steps = np.unique(spent, return_inverse=True)
    added = np.bincount(steps, np.concatenate([each.shares for each in gains]))
    # Rounded, so that a sum of many small shares can be exactly 1.
    return RuntimeCurve(evaluations, np.round(np.cumsum(added) / len(gains), 10))
