from itertools import product

import numpy as np
import pytest
from scipy import stats

from morap_dist.analysis.stats import signed_rank as module
from morap_dist.analysis.stats.signed_rank import MOST_COUNTED, least_p, signed_rank


def brute_force_p(differences):
    values = differences[differences != 0]
    ranks = stats.rankdata(np.abs(values))
    sums = np.array(list(product((0, 1), repeat=len(values)))) @ ranks
    observed = ranks[values > 0].sum()
    return min(2 * min((sums <= observed).mean(), (sums >= observed).mean()), 1)


@pytest.mark.parametrize("size", [1, 2, 6, 15, 50, 120])
def test_without_ties_it_equals_scipys_exact_test(size):
    rng = np.random.default_rng(size)
    for shift in (0, 0.3, -1):
        differences = rng.normal(shift, size=size)
        test, expected = signed_rank(differences), stats.wilcoxon(differences, method="exact")
        assert test.p == pytest.approx(expected.pvalue, rel=1e-9, abs=1e-14)
        assert min(test.positive, test.negative) == expected.statistic
        assert test.positive + test.negative == size * (size + 1) / 2


def test_with_ties_zeros_and_infinities_it_equals_brute_force():
    rng = np.random.default_rng(0)
    for _ in range(150):
        differences = rng.choice([-np.inf, -2, -1, 0, 0, 1, 1, 2, 3, np.inf], rng.integers(1, 13))
        assert signed_rank(differences).p == pytest.approx(brute_force_p(differences), rel=1e-12)


def test_with_ties_and_zeros_it_equals_scipys_permutation_test():
    rng = np.random.default_rng(1)
    for _ in range(3):
        differences = rng.integers(-1, 4, 7).astype(float)
        expected = stats.wilcoxon(differences, method=stats.PermutationMethod())
        assert signed_rank(differences).p == pytest.approx(expected.pvalue)


def test_differences_of_one_size_give_the_sign_test():
    assert signed_rank([1] * 230 + [-1] * 170 + [0] * 900).p == pytest.approx(
        stats.binomtest(230, 400).pvalue
    )


@pytest.mark.parametrize("sizes", [range(1, 11), [1] * 10, [1] * 7 + [2] * 2 + [5], [1, 1, 2] * 3])
def test_no_more_than_5_percent_of_all_signs_are_significant(sizes):
    signs = np.array(list(product((-1, 1), repeat=len(sizes))))
    assert 0 < np.mean([signed_rank(each * list(sizes)).p <= 0.05 for each in signs]) <= 0.05


def test_no_differences_show_nothing():
    assert signed_rank([]).p == signed_rank([0.0, 0.0]).p == 1


@pytest.mark.parametrize("size", [1, 5, 6, 40, MOST_COUNTED])
def test_the_least_p_is_that_of_a_clean_sweep(size):
    assert signed_rank(np.arange(1, size + 1)).p == least_p(size)


def test_large_untied_samples_get_scipys_approximation():
    differences = np.random.default_rng(0).normal(0.05, size=3000)
    test = signed_rank(differences)
    assert not test.is_exact
    assert test.p == pytest.approx(stats.wilcoxon(differences, correction=True).pvalue)
    assert signed_rank(np.arange(1, 10_000)).p > 0


@pytest.mark.parametrize("distinct", [1, 2, 3, 20, 10**9])
def test_the_approximation_never_makes_a_significant_p_smaller(distinct, monkeypatch):
    rng, size, checked = np.random.default_rng(distinct), MOST_COUNTED + 1, 0
    sizes = rng.integers(1, distinct + 1, size)
    for chance in np.linspace(0.53, 0.6, 6):
        differences = sizes * np.where(rng.random(size) < chance, 1, -1)
        approximate = signed_rank(differences).p
        with monkeypatch.context() as patch:
            patch.setattr(module, "MOST_COUNTED", size)
            exact = signed_rank(differences).p
        if approximate <= 0.05:
            assert exact <= approximate
            checked += 1
    assert checked
