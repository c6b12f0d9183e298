"""Rank solvers across the problems that they share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from morap_dist.analysis.blocks import largest_block
from morap_dist.analysis.ordering import group_medians
from morap_dist.analysis.samples import (
    HYPERVOLUME,
    Case,
    Metric,
    Sample,
    unequal_budgets,
)
from morap_dist.analysis.stats.friedman import Friedman, friedman


@dataclass(frozen=True)
class Ranking:
    """The solvers' mean ranks on one metric over several problems, with Friedman's test."""

    title: str
    # By the solver's name, best first.
    mean_ranks: dict[str, float]
    # The solvers that equal an earlier one on every problem, each with that one's name. They share
    # its rank, and the test counts it once.
    copies: dict[str, str]
    cases: list[Case]
    test: Friedman
    # Problems and solvers that are not part of the complete block that was ranked.
    left_out: list[str]
    unequal_budgets: bool
    fewest_runs: int


def rank_solvers(cases: Sequence[Case]) -> list[Ranking]:
    """Rank the solvers by median hypervolume ratio and by median single-objective result.

    A ranking is left out unless at least two different solvers share at least two problems.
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
    samples = {case: case.by_variant(metric) for case, metric in metrics.items()}
    names, cases = largest_block(samples, least=2)
    first: dict[tuple[Sample, ...], str] = {}
    originals = {
        name: first.setdefault(tuple(case.originals[samples[case][name]] for case in cases), name)
        for name in names
    }
    if len(first) < 2:
        return None
    rows = [[samples[case][name] for name in first.values()] for case in cases]
    medians = [
        group_medians([each.scores(metrics[case]) for each in row], metrics[case].median_score)
        for case, row in zip(cases, rows, strict=True)
    ]
    test = friedman(np.array(medians))
    ranks = dict(zip(first.values(), test.mean_ranks.tolist(), strict=True))
    ranked = set(cases)
    everyone = dict.fromkeys(name for each in samples.values() for name in each)
    return Ranking(
        title,
        {name: ranks[originals[name]] for name in sorted(names, key=lambda n: ranks[originals[n]])},
        {name: original for name, original in originals.items() if name != original},
        cases,
        test,
        [case.name for case in samples if samples[case] and case not in ranked]
        + [name for name in everyone if name not in originals],
        any(map(unequal_budgets, rows)),
        min(len(sample) for row in rows for sample in row),
    )
