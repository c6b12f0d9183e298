"""The shares of the variance, against sums of squares and least squares worked out apart."""

import itertools

import numpy as np
import pandas as pd
import pytest

from morap_dist.analysis.factors import find_factors
from morap_dist.analysis.variance import HIGHER_ORDERS, SEEDS, share_variance

A, B, C = ("a",), ("b",), ("c",)
GRID = [
    dict(zip("abc", each, strict=True)) for each in itertools.product((1, 2, 3), "xy", (5, 6, 7))
]
ISLANDS = [{"islands": 1}, *({"islands": 4, "topology": each} for each in ("ring", "bands"))]


def draw_runs(counts, seed=0):
    rng = np.random.default_rng(seed)
    return [rng.normal() + 0.5 * rng.normal(size=count) for count in counts]


def explained(settings, runs, terms):
    """The R² of a regression on dummies, in which each configuration has the same weight."""
    frame = (
        pd.DataFrame(settings)
        .astype(str)
        .fillna("")
        .loc[np.repeat(range(len(runs)), [*map(len, runs)])]
    )
    weights = np.sqrt(np.concatenate([np.full(len(each), 1 / len(each)) for each in runs]))
    dummies = [pd.get_dummies(frame[[name for (name,) in e]].sum(axis=1)) for e in terms]
    y = np.concatenate(runs) * weights

    def rest(*columns):
        x = np.column_stack([np.ones(len(y)), *columns]).astype(float) * weights[:, None]
        return np.sum((y - x @ np.linalg.lstsq(x, y)[0]) ** 2)

    return 1 - rest(*dummies) / rest()


def test_on_a_full_grid_they_are_the_sums_of_squares_of_an_anova():
    y = np.array(runs := draw_runs([4] * len(GRID))).reshape(3, 2, 3, 4)
    y = y - y.mean()

    def effect(*kept):
        return y.mean(axis=tuple(set(range(4)) - set(kept)), keepdims=True)

    parts = {(name,): effect(at) for at, name in enumerate((A, B, C))}
    for (i, one), (j, other) in itertools.combinations(enumerate((A, B, C)), 2):
        parts[one, other] = effect(i, j) - effect(i) - effect(j)
    parts[HIGHER_ORDERS], parts[SEEDS] = effect(0, 1, 2) - sum(parts.values()), y - effect(0, 1, 2)
    expected = {name: np.mean(each**2) / np.mean(y**2) for name, each in parts.items()}
    assert share_variance(GRID, runs) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(3))
def test_on_a_partial_grid_with_unequal_runs_each_is_its_mean_gain_over_all_orders(seed):
    rng = np.random.default_rng(seed)
    settings = [GRID[at] for at in sorted(rng.choice(len(GRID), 15, replace=False))]
    runs, earlier = draw_runs(rng.integers(1, 6, len(settings)), seed), []
    found = share_variance(settings, runs)
    for equals in ([(A,), (B,), (C,)], [(A, B), (A, C), (B, C)]):
        gains = dict.fromkeys(equals, 0.0)
        for order in itertools.permutations(equals):
            fits = [explained(settings, runs, [*earlier, *order[:count]]) for count in range(4)]
            for term, gain in zip(order, np.diff(fits), strict=True):
                gains[term] += gain / 6
        assert {term: found[term] for term in equals} == pytest.approx(gains, abs=1e-6)
        earlier += equals
    assert found[SEEDS] == pytest.approx(1 - explained(settings, runs, [(A, B, C)]))
    assert sum(found.values()) == pytest.approx(1)


def test_a_nested_setting_adds_to_its_parent():
    settings = [{"a": a, **each} for a in (1, 2, 3) for each in ISLANDS]
    runs, islands, topology = draw_runs([3] * 9), ("islands",), ("topology",)
    order = [(A,), (islands,), (topology,), (A, islands), (A, topology)]
    fits = [explained(settings, runs, order[:count]) for count in range(6)]
    expected = dict(zip(order, np.diff(fits), strict=True)) | {SEEDS: 1 - fits[-1]}
    assert share_variance(settings, runs) == pytest.approx(expected)


def test_what_a_design_cannot_tell_apart_gets_no_share_of_its_own():
    one_at_a_time = [{"a": 1, "b": 1}, {"a": 2, "b": 1}, {"a": 1, "b": 2}]
    assert list(share_variance(one_at_a_time, draw_runs([1] * 3))) == [(A,), (B,)]
    together = [{"a": each, "b": -each} for each in range(3)]
    assert share_variance(together, draw_runs([1] * 3)) == {(("a", "b"),): 1}


def test_runs_that_are_alike_have_none_and_one_without_a_result_is_the_worst():
    settings = [{"a": 1}, {"a": 2}]
    assert share_variance(settings, [np.full(2, 0.3), np.array([0.1 + 0.2, np.inf])]) == {}
    shares = share_variance(settings, [np.array([1.0, 1.0]), np.array([3.0, np.inf])])
    assert shares == {(A,): 1, SEEDS: 0}


def test_a_nested_kind_joins_its_parent_and_a_nested_number_does_not():
    settings = [ISLANDS[0], *({**each, "every": count} for each in ISLANDS[1:] for count in (2, 5))]
    varied = {"every", "islands", "topology"}
    assert find_factors(settings, varied) == [("islands", "topology"), ("every",)]
