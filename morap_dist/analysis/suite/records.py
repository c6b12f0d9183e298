"""List the rows of a suite's tables. `tables.SuiteTables` describes their columns."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from morap_dist.analysis.medians import median
from morap_dist.analysis.samples import HYPERVOLUME, Sample
from morap_dist.analysis.suite.contest import Contest
from morap_dist.analysis.suite.criteria import FRONTS, OPTIMA
from morap_dist.analysis.suite.groups import (
    STRUCTURE,
    Group,
    group_cases,
    list_features,
    varying_features,
)
from morap_dist.analysis.suite.model import Suite
from morap_dist.analysis.suite.sizes import SECONDS, collect_medians, group_by_size

Row = dict[str, Any]
MOST_GROUPS = 6
WHOLE_SUITE = "all"


def solver_rows(suite: Suite, contest: Contest) -> Iterator[Row]:
    """Yield each solver's rank, medians and share of targets, best first."""
    medians = collect_medians(suite, contest.criterion.name)
    for name, rank in contest.mean_ranks.items():
        yield {
            "metric": contest.criterion.name,
            "solver": name,
            "mean_rank": rank,
            **medians.summarise(name, contest.cases)._asdict(),
            "targets_reached": contest.curve(name, contest.cases).share_within(),
            "found_optimum": _count_optima(contest.samples(name, contest.cases)),
            "copy_of": contest.copies.get(name),
            "unproven": contest.count_unproven(contest.cases),
        }


def pair_rows(suite: Suite, contest: Contest) -> Iterator[Row]:
    """Yield the wins, ties, losses and test of each pair of solvers."""
    counts = ("runs", "wins", "ties", "losses", "significant_wins", "significant_losses")
    for pair in suite.pairs[contest]:
        yield {
            "metric": contest.criterion.name,
            "a": pair.a,
            "b": pair.b,
            "problems": len(pair.cases),
            **{name: getattr(pair, name) for name in counts},
            "rank_sum_a": pair.test.positive,
            "rank_sum_b": pair.test.negative,
            "p": pair.test.p,
            "p_is_exact": pair.test.is_exact,
            "p_holm": pair.p_holm,
            "verdict": pair.verdict,
            "unequal_budgets": pair.unequal_budgets,
            "unproven": contest.count_unproven(pair.cases),
        }


def list_decades(suite: Suite) -> list[int]:
    """Return the last four powers of ten, from 100 on, that are below the longest seeded run."""
    samples = (each for case in suite.cases for each in case.samples if each.seeded)
    longest = max((each.runs["evaluations"].max(initial=0) for each in samples), default=0)
    return [10**power for power in range(2, 19) if 10**power < longest][-4:]


def target_rows(suite: Suite, contest: Contest) -> Iterator[Row]:
    """Yield the share of targets reached, on the whole suite and on each group of problems."""
    groups = [(WHOLE_SUITE, Group(WHOLE_SUITE, contest.cases))] + [
        (feature, group)
        for feature in varying_features(contest.cases)
        for group in group_cases(contest.cases, feature, MOST_GROUPS)
    ]
    decades = list_decades(suite)
    for feature, group in groups:
        for name in contest.mean_ranks:
            curve = contest.curve(name, group.cases)
            yield {
                "metric": contest.criterion.name,
                "feature": feature,
                "value": group.name,
                "solver": name,
                "problems": len(group.cases),
                "runs": contest.count_runs([name], group.cases),
                "targets_reached": curve.share_within(),
                **{f"within_{each}": curve.share_within(each) for each in decades},
            }


def curve_rows(contest: Contest) -> Iterator[Row]:
    """Yield the steps of each solver's curve over the whole suite."""
    for name in contest.mean_ranks:
        curve = contest.curve(name, contest.cases).thin()
        for evaluations, share in zip(*(each.tolist() for each in curve), strict=True):
            yield {
                "metric": contest.criterion.name,
                "solver": name,
                "evaluations": int(evaluations),
                "targets_reached": share,
            }


def size_rows(suite: Suite, metric: str) -> Iterator[Row]:
    """Yield the quartiles of a criterion or of the seconds, by structure, size and solver."""
    medians = collect_medians(suite, metric)
    for structure in group_cases(medians.cases, STRUCTURE, MOST_GROUPS):
        for _, size in group_by_size(structure.cases):
            for name in medians.cells:
                yield {
                    "metric": metric,
                    "structure": structure.name,
                    "subsystems": size.name,
                    "solver": name,
                    **medians.summarise(name, size.cases)._asdict(),
                }


def effort_rows(suite: Suite) -> Iterator[Row]:
    """Yield how each solver's runs ended and what they took, on all problems that it ran."""
    for name, own in suite.samples.items():
        yield {"solver": name, "problems": len(own), **_describe_runs(list(own.values()))}


def problem_rows(suite: Suite) -> Iterator[Row]:
    """Yield each solver's medians on each problem, with the problem's features."""
    features = {case: list_features(case) for case in suite.cases}
    names = dict.fromkeys(name for own in features.values() for name in own)
    for case, own in suite.samples_on.items():
        for name, sample in own.items():
            has_ratio = case.has_front and sample.has(HYPERVOLUME)
            yield {
                "problem": case.name,
                "solver": name,
                **{feature: features[case].get(feature) for feature in names},
                "hypervolume_ratio": FRONTS.median_value(case, sample) if has_ratio else math.nan,
                "optimum_proven": case.reference.optimum_proven,
                "excess": OPTIMA.median_value(case, sample) if case.has_optimum else math.nan,
                **_describe_runs([sample]),
            }


def _describe_runs(samples: Sequence[Sample]) -> Row:
    """Return counts over the runs, and the median over the samples of their median effort."""
    working = [each for each in samples if not each.failed.all()]
    return {
        "runs": sum(map(len, samples)),
        "failed": sum(int(each.failed.sum()) for each in samples),
        "infeasible": sum(int(each.infeasible.sum()) for each in samples),
        "found_optimum": _count_optima(samples),
        **{
            column: median(np.array([median(each.counted_values(column)) for each in working]))
            for column in ("evaluations", SECONDS)
        },
    }


def _count_optima(samples: Sequence[Sample]) -> int:
    return sum(int(each.runs["found_optimum"].sum()) for each in samples)
