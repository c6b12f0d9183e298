"""Test the solvers of a suite in pairs, over the problems that each pair shares.

Unlike a test on mean ranks, a pair's p value does not depend on which other solvers took part.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import chain, combinations
from typing import NamedTuple

import numpy as np

from morap_dist.analysis.comparisons import ALL_PAIRS_UP_TO
from morap_dist.analysis.medians import median
from morap_dist.analysis.samples import Case, Sample, unequal_budgets
from morap_dist.analysis.stats.mann_whitney import (
    A_IS_BETTER,
    B_IS_BETTER,
    LEVEL,
    NO_DIFFERENCE,
    TOO_FEW_RUNS,
    holm,
)
from morap_dist.analysis.stats.signed_rank import SignedRank, least_p, signed_rank
from morap_dist.analysis.suite.contest import Contest
from morap_dist.util.arrays import Floats

TOO_FEW_PROBLEMS = "too few problems"
Names = tuple[str, str]
SamplePair = tuple[Sample, Sample]


class PairTest(NamedTuple):
    """The comparison of two solvers. Wins and losses are those of `a`."""

    a: str
    b: str
    cases: list[Case]
    runs: int
    # By the medians on each problem.
    wins: int
    ties: int
    losses: int
    # By the Mann-Whitney verdict on each problem. None if those tests cannot tell.
    significant_wins: int | None
    significant_losses: int | None
    test: SignedRank
    p_holm: float
    verdict: str
    unequal_budgets: bool


def compares_all_pairs(contest: Contest) -> bool:
    return len(contest.entries) <= ALL_PAIRS_UP_TO


def compare_solvers(contest: Contest) -> list[PairTest]:
    """Return a signed-rank test with Holm's correction for each pair that shares a problem.

    The pairs are in order of mean rank. Above `ALL_PAIRS_UP_TO` solvers, only those that include
    the best are tested. Copies of a solver count once in the correction.
    """
    entries = contest.entries
    names = list(dict.fromkeys([*contest.mean_ranks, *entries]))
    pairs = (
        combinations(names, 2)
        if compares_all_pairs(contest)
        else ((names[0], other) for other in names[1:])
    )
    shared = {(a, b): [case for case in entries[a] if case in entries[b]] for a, b in pairs}
    advantages = {
        pair: contest.criterion.advantages(
            *(np.array([entries[name][case].score for case in cases]) for name in pair)
        )
        for pair, cases in shared.items()
        if cases
    }
    independent = {pair: _by_family(shared[pair], each) for pair, each in advantages.items()}
    tests = {pair: signed_rank(each) for pair, each in independent.items()}
    adjusted, family = _correct(contest, tests)
    verdicts, compared = _index_verdicts(contest), []
    for (a, b), test in tests.items():
        cases, p_holm = shared[a, b], adjusted[a, b]
        samples = list(zip(contest.samples(a, cases), contest.samples(b, cases), strict=True))
        signs = Counter(np.sign(advantages[a, b]).tolist())
        significant = _count_significant(samples, verdicts)
        compared.append(
            PairTest(
                a=a,
                b=b,
                cases=cases,
                runs=contest.count_runs([a, b], cases),
                wins=signs[1],
                ties=signs[0],
                losses=signs[-1],
                significant_wins=significant[0],
                significant_losses=significant[1],
                test=test,
                p_holm=p_holm,
                verdict=_verdict(independent[a, b], test, p_holm, family),
                unequal_budgets=any(map(unequal_budgets, samples)),
            )
        )
    return compared


def _correct(contest: Contest, tests: dict[Names, SignedRank]) -> tuple[dict[Names, float], int]:
    """Return each pair's p after Holm's correction, and the number of hypotheses that it counts."""
    hypotheses = {pair: frozenset(contest.originals[name] for name in pair) for pair in tests}
    distinct = {key: tests[pair].p for pair, key in hypotheses.items() if len(key) > 1}
    # The runs choose the best, so all pairs count even where only those with the best are tested.
    solvers = len(set(contest.originals.values()))
    family = len(distinct) if compares_all_pairs(contest) else math.comb(solvers, 2)
    adjusted = dict(zip(distinct, holm(list(distinct.values()), family).tolist(), strict=True))
    return {pair: adjusted.get(key, 1.0) for pair, key in hypotheses.items()}, family


def _by_family(cases: Sequence[Case], advantages: Floats) -> Floats:
    """Return one advantage for each set of problems that differ only in a limit: their median.

    Such problems share their components, so the test must not take them for independent evidence.
    """
    families = defaultdict(list)
    for case, advantage in zip(cases, advantages.tolist(), strict=True):
        families[case.record.family].append(advantage)
    if len(families) == len(cases):
        return advantages
    medians = np.array([median(np.array(each)) for each in families.values()])
    # Midway between an infinite win and an infinite loss lies a tie.
    return np.where(np.isnan(medians), 0.0, medians)


def _index_verdicts(contest: Contest) -> dict[SamplePair, str]:
    """Return the verdict of each test on one problem, for both orders of its samples."""
    mirrored, verdicts = {A_IS_BETTER: B_IS_BETTER, B_IS_BETTER: A_IS_BETTER}, {}
    for each in chain.from_iterable(contest.comparisons.values()):
        verdicts[each.a, each.b] = verdict = each.record["verdict"]
        verdicts[each.b, each.a] = mirrored.get(verdict, verdict)
    return verdicts


def _count_significant(
    samples: Sequence[SamplePair], verdicts: dict[SamplePair, str]
) -> tuple[int, int] | tuple[None, None]:
    """Return the significant wins and losses, unless a problem's test is missing or powerless."""
    found = Counter(NO_DIFFERENCE if a is b else verdicts.get((a, b)) for a, b in samples)
    if found[None] or found[TOO_FEW_RUNS]:
        return None, None
    return found[A_IS_BETTER], found[B_IS_BETTER]


def _verdict(advantages: Floats, test: SignedRank, p_holm: float, family: int) -> str:
    if p_holm <= LEVEL:
        return A_IS_BETTER if test.positive > test.negative else B_IS_BETTER
    could_differ = least_p(len(advantages)) * family <= LEVEL
    return NO_DIFFERENCE if could_differ or not advantages.any() else TOO_FEW_PROBLEMS
