import math

import moocore
import numpy as np
import pytest
from scipy import stats

from morap_dist.analysis.curves import attainment_curve, attainment_levels, shared_grid
from morap_dist.analysis.ordering import merge_ties
from morap_dist.analysis.stats.estimates import estimate_rate, estimate_spread
from morap_dist.analysis.stats.friedman import Friedman, friedman
from morap_dist.analysis.stats.mann_whitney import (
    holm,
    mann_whitney,
    verdict,
)
from morap_dist.problem.tables import TIE


def test_separate_samples_have_the_exact_p():
    # Of the 70 ways to split eight ranks in two, two are this extreme.
    assert mann_whitney([5, 6, 7, 8], [1, 2, 3, 4]) == pytest.approx((2 / 70, 1.0))


def test_ties_count_half():
    # U = 0 + 0.5 + 0.5 = 1 of 9. Of the 20 splits, three give the first sample 1, 2 and 2.
    assert mann_whitney([1, 2, 2], [2, 3, 4]) == pytest.approx((2 * 3 / 20, 1 / 9))


def test_holm_steps_down_and_keeps_the_order():
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert holm([0.01, 0.2], family=10) == pytest.approx([0.1, 1.0])


@pytest.mark.parametrize(
    ("a", "b", "words"),
    [
        ([1] * 30, [1] * 30, "no difference"),
        ([1, 1], [1, 1, 1], "no difference"),
        ([math.inf] * 5, [math.inf] * 5, "no difference"),
        ([1], [2], "too few runs"),
        ([1], [1], "too few runs"),
        ([1, 2, 3], [4, 5, 6], "too few runs"),
        ([1, 1, 1], [2, 2, 2], "too few runs"),
        ([1, 2, 3, 4], [5, 6, 7, math.inf], "a is better"),
        ([5, 6, 7, 8], [1, 2, 3, 4], "b is better"),
        ([1, 3, 5, 7], [2, 4, 6, 8], "no difference"),
    ],
)
def test_verdicts(a, b, words):
    test = mann_whitney(a, b)
    assert 0 < test.p <= 1 and 0 <= test.a12 <= 1
    assert verdict(a, b, test, test.p, larger_is_better=False) == words


def test_rounding_is_no_difference_but_many_nines_are():
    values = np.array([0.1 + 0.2, 0.3, 1e-15, 2e-15, math.inf, 0.0])
    assert merge_ties(values).tolist() == [0.3, 0.3, 1e-15, 2e-15, math.inf, 0.0]


def test_a_chain_of_near_values_ties_only_within_reach_of_its_least():
    rng = np.random.default_rng(0)
    for _ in range(200):
        bases = rng.choice([-math.inf, -1.0, 0.0, 1e-15, 3.0, math.inf], rng.integers(30))
        values = bases * (1 + 0.4 * TIE * rng.integers(8, size=len(bases)))
        least_of, least = {}, None
        for value in sorted(values.tolist()):
            if least is None or not (value == least or value <= least + TIE * abs(least)):
                least = value
            least_of[value] = least
        assert merge_ties(values).tolist() == [least_of[value] for value in values.tolist()]


def test_wilson_interval():
    # (p + z²/2n ± z √(p(1 − p)/n + z²/4n²)) / (1 + z²/n), with z = 1.96.
    assert estimate_rate(8, 10)[2:] == pytest.approx((0.4902, 0.9433), abs=1e-4)
    assert estimate_rate(30, 30)[2:] == pytest.approx((30 / (30 + 1.96**2), 1.0), abs=1e-4)


def test_spread_of_plain_single_and_infinite_values():
    assert estimate_spread([5, 1, 4, 2, 3]) == (3, 2, 4, 1, 5)
    assert estimate_spread([1, 2, 3, math.inf, math.inf]) == (3, 2, math.inf, 1, math.inf)
    assert estimate_spread([7])[:3] == (7, 7, 7) and math.isnan(estimate_spread([7]).low)


@pytest.mark.parametrize("size", [11, 30, 200])
def test_the_interval_is_the_percentile_bootstrap(size):
    values = np.arange(size, dtype=float)
    theirs = stats.bootstrap([values], np.median, method="percentile", rng=0).confidence_interval
    assert estimate_spread(values)[3:] == pytest.approx(theirs, abs=0.51)
    assert estimate_spread(values[::-1]) == estimate_spread(values)


def test_friedman_by_hand():
    # Rank sums 4, 9 and 11. Of the 6⁴ ways to rank, 6 are unanimous and 48 have one swap.
    result = friedman(np.array([[1, 2, 3], [1, 2, 3], [1, 3, 2], [0.1, 5, 9]]))
    assert result.mean_ranks.tolist() == [1, 2.25, 2.75]
    assert result.p == pytest.approx(54 / 6**4)
    assert result.critical_difference == pytest.approx(2.343 * math.sqrt(12 / 24), abs=1e-3)
    assert result.groups() == [(1, 2.25), (2.25, 2.75)]


def test_friedman_with_all_ties_and_with_two_solvers():
    assert friedman(np.ones((3, 4))).p == 1
    assert friedman(np.array([[0, 1]] * 6 + [[2, 2]])).p == pytest.approx(2 / 64)


def test_no_groups_are_told_apart_unless_friedman_rejects():
    assert Friedman(np.array([1.0, 2.0, 3.0]), 0.2, 0.5).groups() == [(1, 3)]


def test_attainment_equals_moocore():
    rng = np.random.default_rng(2)
    fronts = [moocore.filter_dominated(rng.random((12, 2))) for _ in range(8)]
    curves = [attainment_curve(*front.T) for front in fronts]
    grid = shared_grid(curves, 1000)
    sets = np.repeat(np.arange(8), [len(front) for front in fronts])
    for share in (0.25, 0.5, 1.0):
        theirs = moocore.eaf(np.vstack(fronts), sets, percentiles=[100 * share])
        expected = attainment_levels([attainment_curve(theirs[:, 0], theirs[:, 1])], grid, [1])
        assert np.array_equal(attainment_levels(curves, grid, [share]), expected)


def test_an_empty_front_attains_nothing():
    curves = [
        attainment_curve(np.array([1.0]), np.array([0.1])),
        attainment_curve(np.empty(0), np.empty(0)),
    ]
    assert attainment_levels(curves, np.array([2.0]), [0.5, 1]).tolist() == [[0.1], [math.inf]]
