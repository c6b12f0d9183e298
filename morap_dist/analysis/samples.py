"""A study's runs as the statistics see them: a case for each problem, a sample for each solver."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import stats

from morap_dist.analysis.medians import counted_values, median
from morap_dist.analysis.stats.estimates import Rate, rate
from morap_dist.analysis.stats.mann_whitney import merge_ties
from morap_dist.pareto.front import optimum_indices
from morap_dist.problem.model import Problem
from morap_dist.problem.tables import LOSS, TIE
from morap_dist.results.manifest import Configuration, ProblemRecord
from morap_dist.results.points import Points
from morap_dist.results.reference import Reference
from morap_dist.solvers.registry import solver_entry
from morap_dist.util.arrays import Flags, Floats, Ints

# Median evaluations that differ by more than this factor are unequal budgets.
BUDGET_TOLERANCE = 1.05


class Metric(NamedTuple):
    name: str
    title: str
    larger_is_better: bool = False
    of_fronts: bool = True


HYPERVOLUME = Metric("hypervolume_ratio", "hypervolume ratio", larger_is_better=True)
DELTA_NORMALIZED = Metric("delta_normalized", "normalized Δ")
FRONT_METRICS = (
    HYPERVOLUME,
    Metric("igd_plus", "IGD+"),
    Metric("epsilon", "additive ε"),
    Metric("delta", "Δ"),
    DELTA_NORMALIZED,
    Metric("exact_share", "share of the reference", larger_is_better=True),
)


@dataclass(frozen=True, eq=False)
class Sample:
    """The runs of one configuration that are done or failed, by seed."""

    configuration: Configuration
    # The runs' numbers in the study, and their rows of the `runs` table, with its columns.
    numbers: Ints
    rows: slice
    runs: dict[str, np.ndarray]
    # Each run's best design for the single-objective form; "" and infinite totals if it has none.
    answers: Points
    # What that design makes of the objective: its loss, −ln R, or the resource to minimise.
    single_results: Floats

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def name(self) -> str:
        return self.configuration.variant

    @property
    def seeded(self) -> bool:
        return not solver_entry(self.configuration.solver).exact

    @cached_property
    def failed(self) -> Flags:
        return self.runs["status"] != "done"

    @property
    def infeasible(self) -> Flags:
        return ~self.failed & (self.runs["front_size"] == 0)

    @property
    def optimum_rate(self) -> Rate:
        return rate(int(self.runs["found_optimum"].sum()), len(self))

    @cached_property
    def evaluations(self) -> float:
        """The median of the runs that are done."""
        return median(self.counted_values("evaluations"))

    def counted_values(self, column: str) -> Floats:
        """Return the values of a column of `runs` on which its median rests."""
        return counted_values(column, self.runs[column], ~self.failed)

    def best_answer(self) -> Points:
        """The best of the answers, or none. Ties go to the other objectives in turn."""
        rows = np.flatnonzero(np.isfinite(self.single_results))
        least = self.single_results[rows].min(initial=math.inf)
        rows = rows[self.single_results[rows] <= least * (1 + TIE)]
        return self.answers.take(rows[optimum_indices(self.answers.totals[rows], LOSS)])

    def has(self, metric: Metric) -> bool:
        return len(self) > 0 and not (metric.of_fronts and self.configuration.single_objective)

    def values(self, metric: Metric) -> Floats:
        """A run that failed or found nothing feasible has the worst value that there is."""
        if not metric.of_fronts:
            return self.single_results
        return self.counted_values(metric.name)

    def scores(self, metric: Metric) -> Floats:
        """The values, turned so that smaller is better."""
        turned = metric.of_fronts and metric.larger_is_better
        return -self.values(metric) if turned else self.values(metric)


@dataclass(frozen=True, eq=False)
class Case:
    record: ProblemRecord
    problem: Problem
    reference: Reference
    samples: tuple[Sample, ...]

    @property
    def name(self) -> str:
        return self.record.name

    @property
    def maximises_reliability(self) -> bool:
        return self.problem.single_column == LOSS

    @property
    def single_metric(self) -> Metric:
        goal = ("reliability", *self.problem.resources)[self.problem.single_column]
        return Metric(f"best_{goal}", f"best {goal}", self.maximises_reliability, of_fronts=False)

    @property
    def minimised(self) -> str:
        """What the single-objective form minimises, as users know it."""
        return ("unreliability", *self.problem.resources)[self.problem.single_column]

    @cached_property
    def own_scores(self) -> dict[str, float]:
        """The indicators of the reference front itself."""
        return self.reference.scorer(self.problem).score(self.reference.front.totals, False)

    @cached_property
    def optimum(self) -> float:
        """On the scale of `Sample.single_results`; infinite if no design is known."""
        found = self.reference.optimum.totals[:, self.problem.single_column]
        return float(found[0]) if len(found) else math.inf

    @property
    def has_optimum(self) -> bool:
        return len(self.reference.optimum.totals) > 0

    @property
    def has_front(self) -> bool:
        return len(self.reference.front.totals) > 0

    def answers(self, sample: Sample) -> dict[str, Floats]:
        """Each run's answer by column. Without one, the reliability is 0 and the rest infinite."""
        missing = np.isinf(sample.single_results)
        columns = self.problem.columns(sample.answers.totals)
        return {
            name: np.where(missing, 0.0 if name == "reliability" else math.inf, values)
            for name, values in columns.items()
        }

    def gaps(self, sample: Sample) -> Floats:
        """By what share each run's `minimised` exceeds the optimum's. There must be one."""
        (least,) = self.problem.columns(self.reference.optimum.totals)[self.minimised]
        with np.errstate(divide="ignore", invalid="ignore"):
            gaps = self.answers(sample)[self.minimised] / least - 1
        return np.where(sample.runs["found_optimum"], 0.0, np.where(np.isnan(gaps), np.inf, gaps))

    def contenders(self, metric: Metric) -> list[Sample]:
        """The samples that are compared on a metric. The one run of `exact` is no sample."""
        return [sample for sample in self.samples if sample.seeded and sample.has(metric)]

    def ranked(self, metric: Metric) -> list[Sample]:
        samples = self.contenders(metric)
        return [samples[index] for index in best_first([each.scores(metric) for each in samples])]


def tied(groups: Sequence[Floats]) -> list[Floats]:
    """The groups, with the tie rule applied across all of them."""
    return _split_like(groups, merge_ties(np.concatenate(groups)))


def best_first(groups: Sequence[Floats]) -> list[int]:
    """Order groups of scores by median, and equal medians by the mean rank of their scores."""
    if len(groups) < 2:
        return list(range(len(groups)))
    groups = tied(groups)
    ranks = _split_like(groups, stats.rankdata(np.concatenate(groups)))
    return sorted(range(len(groups)), key=lambda at: (median(groups[at]), ranks[at].mean()))


def _split_like(groups: Sequence[Floats], joined: Floats) -> list[Floats]:
    return np.split(joined, np.cumsum([len(group) for group in groups[:-1]], dtype=np.int64))


def unequal_budgets(samples: Sequence[Sample]) -> bool:
    """Budgets are equal if one `max_evaluations` alone ends all runs, or if they spend alike."""
    caps = {_cap(sample.configuration) for sample in samples}
    if len(caps) == 1 and None not in caps:
        return False
    spent = [each.evaluations for each in samples if not math.isnan(each.evaluations)]
    return bool(spent) and max(spent) > BUDGET_TOLERANCE * min(spent)


def _cap(configuration: Configuration) -> object:
    settings = configuration.settings
    other_end = any(settings.get(name) is not None for name in ("generations", "iterations"))
    return None if other_end else settings.get("max_evaluations")
