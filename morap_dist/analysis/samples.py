"""Group a study's runs for statistics: a case for each problem, a sample for each configuration.

A run's "answer" is its best design for the single-objective form of the problem.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from morap_dist.analysis.copies import identify_copies
from morap_dist.analysis.medians import counted_values, median, median_loss
from morap_dist.analysis.ordering import order_best_first
from morap_dist.analysis.stats.estimates import Rate, estimate_rate
from morap_dist.pareto.front import optimum_indices
from morap_dist.problem.model import Problem
from morap_dist.problem.tables import LOSS, TIE
from morap_dist.results.manifest import Configuration, ProblemRecord
from morap_dist.results.points import Points
from morap_dist.results.reference import Reference
from morap_dist.solvers.registry import solver_entry
from morap_dist.util.arrays import Flags, Floats, Ints
from morap_dist.util.formatting import name_column

# Median evaluations that differ by more than this factor are unequal budgets.
BUDGET_TOLERANCE = 1.05


class Metric(NamedTuple):
    """A measure of a run: an indicator of its front, or else its single-objective result."""

    name: str
    title: str
    larger_is_better: bool = False
    of_fronts: bool = True

    def median_score(self, scores: Floats) -> float:
        """Return the median of scores, which for a reliability are losses."""
        of_losses = self.larger_is_better and not self.of_fronts
        return median_loss(scores) if of_losses else median(scores)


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
    # That design's objective value: its loss, −ln R, or the resource to minimise.
    single_results: Floats

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def name(self) -> str:
        return self.configuration.variant

    @property
    def seeded(self) -> bool:
        """Whether the solver's result depends on the seed, as that of an exact solver does not."""
        return not solver_entry(self.configuration.solver).exact

    @cached_property
    def failed(self) -> Flags:
        return self.runs["status"] != "done"

    @property
    def infeasible(self) -> Flags:
        """For each run, whether it is done but found no feasible design."""
        return ~self.failed & (self.runs["front_size"] == 0)

    @property
    def optimum_rate(self) -> Rate:
        """How many of the runs found the single-objective optimum, with an interval."""
        return estimate_rate(int(self.runs["found_optimum"].sum()), len(self))

    @cached_property
    def evaluations(self) -> float:
        """The median evaluations of the runs that are done, or NaN if none is."""
        return median(self.counted_values("evaluations"))

    def counted_values(self, column: str) -> Floats:
        """Return the values of a column of `runs` on which its median rests."""
        return counted_values(column, self.runs[column], ~self.failed)

    def best_answer(self) -> Points:
        """Return the best answer of all runs, or no rows. The other objectives break ties."""
        rows = np.flatnonzero(np.isfinite(self.single_results))
        least = self.single_results[rows].min(initial=math.inf)
        rows = rows[self.single_results[rows] <= least * (1 + TIE)]
        return self.answers.take(rows[optimum_indices(self.answers.totals[rows], LOSS)])

    def has(self, metric: Metric) -> bool:
        """Return whether there are runs, and the metric applies to their solver."""
        return len(self) > 0 and not (metric.of_fronts and self.configuration.single_objective)

    def values(self, metric: Metric) -> Floats:
        """Return each run's value. One that failed or found nothing feasible has the worst."""
        if not metric.of_fronts:
            return self.single_results
        return self.counted_values(metric.name)

    def scores(self, metric: Metric) -> Floats:
        """Return each run's value, negated where needed so that smaller is better."""
        turned = metric.of_fronts and metric.larger_is_better
        return -self.values(metric) if turned else self.values(metric)


@dataclass(frozen=True, eq=False)
class Case:
    """One problem of a study, with its reference and a sample for each configuration."""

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
    def has_plain_single_form(self) -> bool:
        return has_plain_single_form(self.problem)

    @property
    def single_metric(self) -> Metric:
        """The metric of the single-objective form, such as `best_reliability` or `best_cost`."""
        goal = ("reliability", *self.problem.resources)[self.problem.single_column]
        label = f"best {name_column(goal, self.problem.measure)}"
        return Metric(f"best_{goal}", label, self.maximises_reliability, of_fronts=False)

    @property
    def minimised(self) -> str:
        """The name of what the single-objective form minimises: "unreliability" or a resource."""
        return ("unreliability", *self.problem.resources)[self.problem.single_column]

    @property
    def minimised_label(self) -> str:
        """What people call `minimised`, which may be the unavailability."""
        return name_column(self.minimised, self.problem.measure)

    @cached_property
    def own_scores(self) -> dict[str, float]:
        """The indicators of the reference front itself."""
        return self.reference.scorer(self.problem).score(self.reference.front.totals, False)

    @cached_property
    def optimum(self) -> float:
        """The best known loss or resource, as in `Sample.single_results`, or +inf if none."""
        found = self.reference.optimum.totals[:, self.problem.single_column]
        return float(found[0]) if len(found) else math.inf

    @cached_property
    def least(self) -> float:
        """The optimum's value of `minimised`. The optimum must be known."""
        return float(self.problem.columns(self.reference.optimum.totals)[self.minimised][0])

    @property
    def has_optimum(self) -> bool:
        return len(self.reference.optimum.totals) > 0

    @property
    def has_front(self) -> bool:
        return len(self.reference.front.totals) > 0

    def answers(self, sample: Sample) -> dict[str, Floats]:
        """Return the reliability, unreliability and resources of each run's answer, by name.

        A run without an answer has reliability 0, and is infinite in the other columns.
        """
        missing = np.isinf(sample.single_results)
        columns = self.problem.columns(sample.answers.totals)
        return {
            name: np.where(missing, 0.0 if name == "reliability" else math.inf, values)
            for name, values in columns.items()
        }

    def gaps(self, sample: Sample) -> Floats:
        """Return each run's relative excess over the optimum, which must be known."""
        with np.errstate(divide="ignore", invalid="ignore"):
            gaps = self.answers(sample)[self.minimised] / self.least - 1
        return np.where(sample.runs["found_optimum"], 0.0, np.where(np.isnan(gaps), np.inf, gaps))

    def contenders(self, metric: Metric) -> list[Sample]:
        """Return the samples that are compared on a metric. An exact solver's run is left out."""
        return [sample for sample in self.samples if sample.seeded and sample.has(metric)]

    def ranked(self, metric: Metric) -> list[Sample]:
        """Return the contenders on a metric, best first."""
        samples = self.contenders(metric)
        scores = [each.scores(metric) for each in samples]
        return [samples[index] for index in order_best_first(scores, metric.median_score)]

    def by_variant(self, metric: Metric) -> dict[str, Sample]:
        """Return the contenders by name, and again by each name that was merged into theirs."""
        samples = self.contenders(metric)
        return {name.variant: each for each in samples for name in each.configuration.namings}

    @cached_property
    def originals(self) -> dict[Sample, Sample]:
        """For each seeded sample with runs, the first of which it is a copy, or else itself."""
        first: dict[Hashable, Sample] = {}
        return {
            each: first.setdefault(
                identify_copies(each.configuration, each.runs, each.single_results), each
            )
            for each in self.contenders(self.single_metric)
        }

    def limit(self, name: str) -> float:
        """Return a limit by the study file's name for it. A floor keeps all of its nines."""
        if is_floor(name):
            return self.problem.limits.get("reliability", 0.0)
        return (self.problem.limits | self.record.limits).get(name, math.inf)


def has_plain_single_form(problem: Problem) -> bool:
    """Return whether a front's most reliable design is also its single-objective result."""
    return problem.single_column == LOSS and problem.single_limits == problem.limits


def is_floor(limit: str) -> bool:
    """Return whether a study file's name for a limit is one of those for the floor."""
    return limit.strip().lower().removeprefix("min_") in ("reliability", "availability")


def unequal_budgets(samples: Sequence[Sample]) -> bool:
    """Return whether the samples had budgets too different for a fair comparison.

    Budgets are equal if the same `max_evaluations` alone ends all runs, or if the median
    evaluations lie within `BUDGET_TOLERANCE` of each other.
    """
    caps = {_evaluation_budget(sample.configuration) for sample in samples}
    if len(caps) == 1 and None not in caps:
        return False
    spent = [each.evaluations for each in samples if not math.isnan(each.evaluations)]
    return bool(spent) and max(spent) > BUDGET_TOLERANCE * min(spent)


def _evaluation_budget(configuration: Configuration) -> object:
    """Return `max_evaluations` if no count of generations or iterations can end a run earlier."""
    settings = configuration.settings
    other_end = any(settings.get(name) is not None for name in ("generations", "iterations"))
    return None if other_end else settings.get("max_evaluations")
