"""Test the configurations on one problem against each other."""

import math
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from morap_dist.analysis.loading import load_cases
from morap_dist.analysis.medians import median
from morap_dist.analysis.ordering import merge_group_ties, order_best_first
from morap_dist.analysis.samples import (
    FRONT_METRICS,
    Case,
    Metric,
    Sample,
    unequal_budgets,
)
from morap_dist.analysis.stats.mann_whitney import holm, mann_whitney, verdict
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


def count_comparisons(case: Case, metric: Metric) -> int:
    """Return the number of tests that `compare_on` would make."""
    count = len(case.contenders(metric))
    return max(count - 1, 0) if compares_only_with_best(case) else math.comb(count, 2)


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
        configurations, only the pairs that include the best are tested. Copies of one
        configuration count once in the correction.
    """
    samples = case.contenders(metric)
    places = {sample: place for place, sample in enumerate(samples)}
    originals = [places[case.originals[each]] for each in samples]
    scores, with_best = [each.scores(metric) for each in samples], compares_only_with_best(case)
    comparisons = []
    for pair in compare_groups(scores, with_best, originals, metric.median_score):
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


def compare_groups(
    groups: Sequence[Floats],
    with_best: bool,
    originals: Sequence[int] | None = None,
    middle: Callable[[Floats], float] = median,
) -> list[Pair]:
    """Test all pairs of groups, or if `with_best` each against the best. Smaller scores win.

    `originals` gives for each group the first one of which it is a copy, by default itself. Copies
    share their original's tests, and count once in the correction. `middle` takes a median.
    """
    if len(groups) < 2:
        return []
    groups, originals = merge_group_ties(groups), originals or range(len(groups))
    if with_best:
        best, *others = order_best_first(groups, middle)
        pairs = [(best, other) for other in others]
    else:
        pairs = list(combinations(range(len(groups)), 2))
    # The best is chosen by looking at all pairs, so all pairs count, also where few are tested.
    # Correcting for the tested ones alone would call equal groups different far too often.
    family = math.comb(len(set(originals)), 2)
    tests = [mann_whitney(groups[a], groups[b]) for a, b in pairs]
    hypotheses = [frozenset((originals[a], originals[b])) for a, b in pairs]
    distinct = {key: test.p for key, test in zip(hypotheses, tests, strict=True) if len(key) > 1}
    adjusted = dict(zip(distinct, holm(list(distinct.values()), family).tolist(), strict=True))
    p_holms = [adjusted.get(key, 1.0) for key in hypotheses]
    return [
        Pair(
            *(a, b, test.p, p_holm, test.a12),
            verdict(groups[a], groups[b], test, p_holm, larger_is_better=False, family=family),
        )
        for (a, b), test, p_holm in zip(pairs, tests, p_holms, strict=True)
    ]
