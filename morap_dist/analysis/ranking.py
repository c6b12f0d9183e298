"""Rank solvers across the problems that they share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from morap_dist.analysis.medians import median
from morap_dist.analysis.samples import (
    HYPERVOLUME,
    Case,
    Metric,
    Sample,
    merge_group_ties,
    unequal_budgets,
)
from morap_dist.analysis.stats.friedman import Friedman, friedman


@dataclass(frozen=True)
class Ranking:
    """The solvers' mean ranks on one metric over several problems, with Friedman's test."""

    title: str
    # Best first, in the order of `test.mean_ranks`.
    names: list[str]
    cases: list[Case]
    test: Friedman
    # Problems and solvers that are not part of the complete block that was ranked.
    left_out: list[str]
    unequal_budgets: bool
    fewest_runs: int


def rank_solvers(cases: Sequence[Case]) -> list[Ranking]:
    """Rank the solvers by median hypervolume ratio and by median single-objective result.

    A ranking is left out unless at least two solvers share at least two problems.
    """
    found = (
        _rank("hypervolume ratio", {case: HYPERVOLUME for case in cases if case.has_front}),
        _rank(
            "single-objective result",
            {case: case.single_metric for case in cases if case.has_optimum},
        ),
    )
    return [ranking for ranking in found if ranking]


def _rank(title: str, metrics: dict[Case, Metric]) -> Ranking | None:
    samples = {
        case: {sample.name: sample for sample in case.contenders(metric)}
        for case, metric in metrics.items()
    }
    names, cases = _largest_block(samples)
    if not cases:
        return None
    rows = [[samples[case][name] for name in names] for case in cases]
    medians = [
        [
            median(scores)
            for scores in merge_group_ties([each.scores(metrics[case]) for each in row])
        ]
        for case, row in zip(cases, rows, strict=True)
    ]
    test = friedman(np.array(medians))
    order = np.argsort(test.mean_ranks, kind="stable")
    everyone = dict.fromkeys(name for each in samples.values() for name in each)
    return Ranking(
        title,
        [names[index] for index in order],
        cases,
        Friedman(test.mean_ranks[order], test.p, test.critical_difference),
        [case.name for case in samples if samples[case] and case not in cases]
        + [name for name in everyone if name not in names],
        any(map(unequal_budgets, rows)),
        min(len(sample) for row in rows for sample in row),
    )


def _largest_block(samples: dict[Case, dict[str, Sample]]) -> tuple[list[str], list[Case]]:
    """Return solvers and problems such that each solver ran on each problem, as Friedman needs.

    The candidates are each problem's set of solvers, and the set common to all problems. The one
    that covers the most pairs of solver and problem wins.
    """
    lineups = list(dict.fromkeys(tuple(names) for names in samples.values() if len(names) > 1))
    shared = tuple(name for name in (lineups or [()])[0] if all(name in each for each in lineups))
    blocks = [
        (list(names), [case for case in samples if samples[case].keys() >= set(names)])
        for names in (shared, *lineups)
    ]
    complete = [(names, cases) for names, cases in blocks if min(len(names), len(cases)) > 1]
    return max(complete, key=lambda block: len(block[0]) * len(block[1]), default=([], []))
