"""Check the rate of false differences, and the seeds needed, by simulation."""

import math
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from morap_dist.analysis.ordering import order_best_first
from morap_dist.analysis.stats.estimates import estimate_first_shares
from morap_dist.analysis.stats.mann_whitney import LEVEL, mann_whitney
from morap_dist.analysis.stats.pairwise import Scores, count_seeds_needed, judge_pairs

DRAWS = {
    "continuous": lambda rng, shape: rng.normal(size=shape),
    "mostly optimal": lambda rng, shape: rng.choice([0, 1, np.inf], shape, p=[0.7, 0.2, 0.1]),
}


def judge(samples):
    """All pairs, best first, or past 20 samples only those with the best."""
    pairs = list(combinations([Scores(samples[at], at) for at in order_best_first(samples)], 2))
    tested = pairs[: len(samples) - 1] if len(samples) > 20 else pairs
    return judge_pairs(tested, len(pairs) - len(tested))


@pytest.mark.parametrize("draw", DRAWS.values(), ids=DRAWS)
@pytest.mark.parametrize(("count", "runs", "trials"), [(2, 30, 600), (5, 10, 400), (25, 30, 200)])
def test_identical_configurations_seldom_differ(draw, count, runs, trials):
    rng = np.random.default_rng(0)
    studies = (judge(list(draw(rng, (count, runs)))) for _ in range(trials))
    wrong = sum(any("better" in each.verdict for each in tests) for tests in studies)
    # What a test that is right at the level exceeds once in a hundred simulations.
    assert wrong <= stats.binom.ppf(0.99, trials, LEVEL)


@pytest.mark.parametrize("count", [2, 25])
def test_a_real_difference_is_found(count):
    samples = np.random.default_rng(0).normal(size=(count, 30))
    samples[1] -= 2
    assert [each.verdict for each in judge(list(samples))] == ["a is better"] * (count - 1)


@pytest.mark.parametrize(
    ("others", "verdict"),
    [
        ([0, 0, 0, 0, 0, 0, 1, 1], "b is better"),
        ([0, 0, 0, 0, 2, 2, 1, 1], "no difference"),
        ([0, 0, 0, 0, 0], "too few runs"),
        ([1, 1, 1], "no difference"),
    ],
)
def test_a_fixed_value_meets_runs_in_the_sign_test(others, verdict):
    (test,) = judge_pairs([(Scores(np.ones(30), "a", True), Scores(np.array(others, float), "b"))])
    untied = len(others) - others.count(1)
    assert test.p == pytest.approx(stats.binomtest(others.count(0), untied).pvalue if untied else 1)
    assert test.verdict == verdict


@pytest.mark.parametrize(("value", "verdict"), [(1.0, "no difference"), (2.0, "too few runs")])
def test_two_fixed_values_have_no_test(value, verdict):
    a, b = Scores(np.ones(30), "a", True), Scores(np.full(30, value), "b", True)
    (test,) = judge_pairs([(a, b)])
    assert math.isnan(test.p) and math.isnan(test.p_holm) and test.verdict == verdict
    assert math.isnan(count_seeds_needed(a, b, 1))


@pytest.mark.parametrize(
    ("shift", "step", "family"), [(0.6, 1e-9, 1), (1.2, 1e-9, 18), (1.0, 2.0, 3), (2.5, 1e-9, 1)]
)
def test_the_seeds_needed_show_the_difference_nine_times_in_ten(shift, step, family):
    rng = np.random.default_rng(1)
    a, b = np.round((rng.normal(size=(2, 200)) + np.array([[0], [shift]])) / step)
    seeds = int(count_seeds_needed(Scores(a, "a"), Scores(b, "b"), family))

    def power(size):
        tests = (mann_whitney(rng.choice(a, size), rng.choice(b, size)) for _ in range(300))
        return np.mean([each.p * family <= LEVEL for each in tests])

    assert power(seeds) >= 0.87 > power(int(0.6 * seeds))
    assert count_seeds_needed(Scores(a, "a"), Scores(a, "b"), family) == math.inf


def test_first_shares_are_those_of_real_resamples():
    rng = np.random.default_rng(0)
    samples = [rng.normal(shift, size=size) for shift, size in ((0, 9), (0.2, 9), (0.4, 20))]
    medians = [np.median(rng.choice(each, (20_000, len(each))), axis=1) for each in samples]
    expected = np.bincount(np.argmin(medians, axis=0)) / 20_000
    assert estimate_first_shares(samples) == pytest.approx(expected, abs=0.02)
