"""Test the configurations on one problem against each other."""

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from morap_dist.analysis.loading import load_cases
from morap_dist.analysis.samples import (
    FRONT_METRICS,
    Case,
    Metric,
    Sample,
    merge_group_ties,
    order_best_first,
    unequal_budgets,
)
from morap_dist.analysis.stats.mann_whitney import holm, mann_whitney_each, verdict
from morap_dist.util.arrays import Floats

if TYPE_CHECKING:
    from morap_dist.results.reader import ResultsReader

# On a problem with more configurations than this, each is compared with the best alone.
ALL_PAIRS_UP_TO = 20
COLUMNS = {
    **dict.fromkeys(("problem", "metric", "a", "b"), "str"),
    **dict.fromkeys(("p", "p_holm", "a12"), "float64"),
    "verdict": "str",
    "unequal_budgets": "bool",
    "reference": "str",
}


class Pair(NamedTuple):
    """The test between two groups, which `a` and `b` give by index.

    `a12` is the probability that a score of group a is larger than one of group b.
    """

    a: int
    b: int
    p: float
    p_holm: float
    a12: float
    verdict: str


class Comparison(NamedTuple):
    """The test between two configurations on one metric."""

    a: Sample
    b: Sample
    # A row of `Results.comparisons`.
    record: dict[str, Any]


def tabulate_comparisons(results: "ResultsReader") -> pd.DataFrame:
    """Return the table `Results.comparisons`."""
    records = [each.record for case in load_cases(results) for each in compare_on_all(case)]
    return pd.DataFrame(records, columns=list(COLUMNS)).astype(COLUMNS)


def compare_on_all(case: Case) -> list[Comparison]:
    """Compare a problem's configurations on every indicator and on the single-objective result."""
    metrics = (*FRONT_METRICS, case.single_metric)
    return [each for metric in metrics for each in compare_on(case, metric)]


def compares_only_with_best(case: Case) -> bool:
    """Return whether the problem has too many configurations to test all pairs."""
    return len(case.contenders(case.single_metric)) > ALL_PAIRS_UP_TO


def compare_on(case: Case, metric: Metric) -> list[Comparison]:
    """Compare a problem's configurations on one metric.

    Parameters
    ----------
    case
        The problem and its runs. Only `case.contenders(metric)` take part.
    metric
        One of `FRONT_METRICS`, or `case.single_metric`.

    Returns
    -------
    list[Comparison]
        A Mann-Whitney test with Holm's correction for each pair. Above `ALL_PAIRS_UP_TO`
        configurations, only the pairs that include the best are tested.
    """
    samples = case.contenders(metric)
    comparisons = []
    for pair in compare_groups(
        [each.scores(metric) for each in samples], compares_only_with_best(case)
    ):
        a, b = samples[pair.a], samples[pair.b]
        record = {
            "problem": case.name,
            "metric": metric.name,
            "a": a.configuration.name,
            "b": b.configuration.name,
            "p": pair.p,
            "p_holm": pair.p_holm,
            "a12": 1 - pair.a12 if metric.larger_is_better else pair.a12,
            "verdict": pair.verdict,
            "unequal_budgets": unequal_budgets([a, b]),
            "reference": case.reference.kind,
        }
        comparisons.append(Comparison(a, b, record))
    return comparisons


def compare_groups(groups: Sequence[Floats], with_best: bool) -> list[Pair]:
    """Test all pairs of groups, or if `with_best` each against the best. Smaller scores win."""
    if len(groups) < 2:
        return []
    groups = merge_group_ties(groups)
    pairs = list(_pairs_to_test(groups, with_best))
    tests = mann_whitney_each([(groups[a], groups[b]) for a, b in pairs])
    # The best is chosen by looking at all pairs, so all pairs count, also where few are tested.
    # Correcting for the tested ones alone would call equal groups different far too often.
    family = len(groups) * (len(groups) - 1) // 2
    adjusted = holm([test.p for test in tests], family).tolist()
    return [
        Pair(
            *(a, b, test.p, p_holm, test.a12),
            verdict(groups[a], groups[b], test, p_holm, larger_is_better=False, family=family),
        )
        for (a, b), test, p_holm in zip(pairs, tests, adjusted, strict=True)
    ]


def _pairs_to_test(groups: Sequence[Floats], with_best: bool) -> Iterable[tuple[int, int]]:
    if not with_best:
        return combinations(range(len(groups)), 2)
    best, *others = order_best_first(groups)
    return ((best, other) for other in others)
