"""Scores, the test that drops candidates, and Optuna's proposals."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from morap_dist.study.ranges import Range
from morap_dist.tuning.search import Proposer, is_clearly_worse, rank_scores


def runs(*problems):
    return [np.array(each, float) for each in problems]


def test_scores_worked_by_hand():
    """On the first problem the ranks are 1, 2 and 3; on the second 2.5, 2.5 and 1."""
    scores = rank_scores([runs([1, 2], [np.inf, np.inf]), runs([1e9], [0])])
    assert scores == pytest.approx([(1 / 3 + 2 / 3) / 2, (5 / 6 + 1 / 6) / 2])


def test_only_a_clearly_worse_candidate_is_dropped():
    leader, worse, better = range(10), [20, 21, 22], [-3, -2, -1]
    assert is_clearly_worse(runs(worse), runs(leader))
    assert not is_clearly_worse(runs(better), runs(leader))
    assert not is_clearly_worse(runs([2, 8, 20]), runs(leader))
    assert not is_clearly_worse(runs([1, 1, 1]), runs([1] * 10))
    assert not is_clearly_worse(runs(worse, better), runs(leader, leader))


def test_an_equal_candidate_is_seldom_dropped():
    rng = np.random.default_rng(0)
    pairs = [(rng.normal(size=(2, 3)), rng.normal(size=(2, 10))) for _ in range(500)]
    assert 0.01 < np.mean([is_clearly_worse(*pair) for pair in pairs]) <= 0.05


@pytest.mark.parametrize("problems", [1, 40])
def test_rare_hits_on_many_problems_drop_no_more_than_the_level(problems):
    rng = np.random.default_rng(0)
    trials = 4000 // (problems + 9) + 30
    draws = (rng.random((trials, problems, 13)) > 0.08).astype(float)
    dropped = sum(is_clearly_worse(each[:, :3], each[:, 3:]) for each in draws)
    assert dropped <= stats.binom.ppf(0.99, trials, 0.05)


@settings(max_examples=40)
@given(st.floats(1e-12, 1e6), st.floats(1e-6, 1e6), st.booleans())
def test_rounded_proposals_stay_in_their_range_and_differ(low, stretch, log):
    space = {"x": Range(low, high := low * (1 + stretch), log)}
    values = [each["x"] for each in Proposer(space, [], 0).proposals(4, 4)]
    assert all(low <= each <= high for each in values)
    assert len(set(values)) > 3


def test_proposals_follow_the_scores_and_the_seed():
    space = {"x": Range(0.0, 1.0, False), "flag": [1, True]}
    tried = [{"x": x, "flag": flag} for x in np.linspace(0, 1, 15) for flag in (1, True)]
    scored = [(each, abs(each["x"] - 0.8) + (each["flag"] is not True)) for each in tried]
    scored += [({"x": 2.0, "flag": 1}, 0), ({"x": None, "flag": 1}, 0), ({"x": 0.1, "flag": 0}, 0)]
    first, again, other = (list(Proposer(space, scored, s).proposals(8, 0)) for s in (0, 0, 1))
    assert first == again != other
    assert len({each["x"] for each in Proposer(space, scored, 0).proposals(24, 0)}) > 20
    assert np.median([abs(each["x"] - 0.8) for each in first]) < 0.15
    assert sum(each["flag"] is True for each in first) >= 6
