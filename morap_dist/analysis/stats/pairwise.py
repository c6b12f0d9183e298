"""Test pairs of samples as one family, and say how many seeds would show a difference."""

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from morap_dist.analysis.stats.mann_whitney import (
    A_IS_BETTER,
    B_IS_BETTER,
    LEVEL,
    NO_DIFFERENCE,
    TOO_FEW_RUNS,
    holm,
    mann_whitney,
    verdict,
)
from morap_dist.analysis.stats.rank_sum import split_of
from morap_dist.analysis.stats.signed_rank import least_p
from morap_dist.util.arrays import Floats

POWER = 0.9


class Scores(NamedTuple):
    """One side of a test: a score for each run, of which smaller is better."""

    values: Floats
    # Copies of a sample share this, and count once in the correction.
    original: Hashable
    # Whether the runs repeat one run, and so are one known value.
    is_fixed: bool = False


class Judgement(NamedTuple):
    """The result of one test. Two fixed values have none, so both p values are NaN."""

    p: float
    p_holm: float
    # The chance that a score of the first side is the larger; a tie counts half.
    a12: float
    verdict: str
    # The number of hypotheses that the correction counts.
    family: int


def judge_pairs(pairs: Sequence[tuple[Scores, Scores]], untested: int = 0) -> list[Judgement]:
    """Test each pair, and correct by Holm's method for them and for `untested` more hypotheses.

    Two samples meet in the Mann-Whitney test, and a sample meets a fixed value in the sign test.

    >>> fixed, runs = Scores(np.zeros(6), "fixed", True), Scores(np.arange(1.0, 7.0), "runs")
    >>> (test,) = judge_pairs([(fixed, runs)])
    >>> round(test.p, 5), test.verdict
    (0.03125, 'a is better')
    """
    tests = [mann_whitney(a.values, b.values) for a, b in pairs]
    for at, (a, b) in enumerate(pairs):
        if a.is_fixed or b.is_fixed:
            tests[at] = tests[at]._replace(p=_find_sign_p(a, b))
    hypotheses = [(a.original, b.original) for a, b in pairs]
    adjusted, family = correct_once_each([each.p for each in tests], hypotheses, untested)
    judged = []
    for (a, b), test, p_holm in zip(pairs, tests, adjusted, strict=True):
        reading = verdict(a.values, b.values, test, p_holm, larger_is_better=False, family=family)
        if reading == NO_DIFFERENCE and (a.is_fixed or b.is_fixed):
            runs = sum(len(each.values) for each in (a, b) if not each.is_fixed)
            all_tie = (np.append(a.values, b.values) == a.values[0]).all()
            if not all_tie and least_p(runs) * max(family, 1) > LEVEL:
                reading = TOO_FEW_RUNS
        judged.append(Judgement(test.p, p_holm, test.a12, reading, family))
    return judged


def correct_once_each(
    p_values: Sequence[float], hypotheses: Sequence[tuple[Hashable, Hashable]], untested: int = 0
) -> tuple[list[float], int]:
    """Return Holm's p values, and the size of the family, in which each pair counts once.

    A side against itself is no hypothesis and gets 1. A p of NaN is no test, and stays NaN.
    """
    keys = list(map(frozenset, hypotheses))
    distinct = {
        k: p for k, p in zip(keys, p_values, strict=True) if len(k) > 1 and not math.isnan(p)
    }
    family = len(distinct) + untested
    adjusted = dict(zip(distinct, holm(list(distinct.values()), family).tolist(), strict=True))
    own = zip(keys, p_values, strict=True)
    return [p if math.isnan(p) else adjusted.get(key, 1.0) for key, p in own], family


def mirror_verdict(reading: str) -> str:
    """Return the verdict with its two sides exchanged."""
    return {A_IS_BETTER: B_IS_BETTER, B_IS_BETTER: A_IS_BETTER}.get(reading, reading)


def count_seeds_needed(a: Scores, b: Scores, family: int) -> float:
    """Return the seeds with which a difference like the one seen is significant 9 times in 10.

    It is the normal approximation of the test's power, with the variance that the samples show, at
    the strictest level of Holm's correction. It is +inf where no difference is seen, and NaN where
    there is no test.
    """
    if min(len(a.values), len(b.values)) < 2 or (a.is_fixed and b.is_fixed):
        return math.nan
    places = [_place_among(a.values, b.values), _place_among(b.values, a.values)]
    if not (effect := abs(places[0].mean() - 0.5)) > 1e-12:
        return math.inf
    level = LEVEL / max(family, 1)
    if a.is_fixed or b.is_fixed:
        by_chance = math.sqrt(np.mean(places[a.is_fixed] != 0.5)) / 2
        least = math.log2(2 / level)
    else:
        shares = np.array(split_of(a.values, b.values).ties) / (len(a.values) + len(b.values))
        by_chance = math.sqrt((1 - np.sum(shares**3)) / 6)
        least = next(n for n in range(2, 99) if 2 / math.comb(2 * n, n) <= level)
    as_seen = math.sqrt(sum(each.var() for each in places))
    spread = -scipy.special.ndtri(level / 2) * by_chance + scipy.special.ndtri(POWER) * as_seen
    return float(math.ceil(max((spread / effect) ** 2 + 1, least)))


def _place_among(values: Floats, others: Floats) -> Floats:
    """Return for each value the share of the others that lie below it. A tie counts half."""
    ordered = np.sort(others)
    return (ordered.searchsorted(values) + ordered.searchsorted(values, "right")) / 2 / len(others)


def _find_sign_p(a: Scores, b: Scores) -> float:
    """Return the p value of the two-sided sign test of one side's runs against a fixed value."""
    if a.is_fixed and b.is_fixed:
        return math.nan
    fixed, runs = (a.values[0], b.values) if a.is_fixed else (b.values[0], a.values)
    below, above = int((runs < fixed).sum()), int((runs > fixed).sum())
    tail = scipy.special.bdtr(min(below, above), below + above, 0.5)
    return min(max(2 * float(tail), math.ulp(0.0)), 1.0)
