import math

import moocore
import numpy as np
import pytest

from morap_dist.indicators.registry import INDICATORS
from morap_dist.indicators.scorer import Scorer
from morap_dist.pareto.front import front_indices
from morap_dist.problem.loading import load_problem
from morap_dist.solvers.outcome import History
from morap_dist.solvers.registry import configure
from tests.solvers.exact.routes import solve_reference

PARTS = (
    'max_units = 3\ncomponents = [{ subsystem = "a", reliability = 0.9, cost = 1, weight = 1 }]\n'
)
NOTHING = np.empty((0, 3))
PERFECT = {
    "hypervolume_ratio": 1,
    "log_hypervolume_ratio": 1,
    "igd_plus": 0,
    "epsilon": 0,
    "exact_share": 1,
    "found_optimum": True,
}


@pytest.fixture
def problem_with(tmp_path):
    def load(text=""):
        (tmp_path / "p.toml").write_text(PARTS + text)
        return load_problem(tmp_path / "p.toml")

    return load


def totals(*rows):
    """From rows of unreliability, cost and weight."""
    array = np.array(rows, dtype=float)
    array[:, 0] = -np.log1p(-array[:, 0])
    return array


def test_indicators_by_hand(problem_with):
    # Scaled, the reference is (1, 0), (0.5, 0.25), (0, 1), and the run (0.75, 0.25), (0, 1).
    front = totals((0.5, 10, 0), (0.3, 20, 0), (0.1, 50, 0))
    run = totals((0.4, 20, 0), (0.1, 50, 0))
    scores = Scorer(problem_with(), front, front[-1:]).score(run, False)
    end, raw_end = math.hypot(0.25, 0.25), math.hypot(0.1, 10)
    expected = {
        "found_optimum": True,
        "hypervolume_ratio": (0.35 * 0.85 + 0.75 * 0.1) / (0.11 + 0.5 * 0.85 + 0.5 * 0.1),
        "igd_plus": (0.25 + 0.25 + 0) / 3,
        "epsilon": 0.25,
        "exact_share": 1 / 3,
        "delta_normalized": end / (end + math.hypot(0.75, 0.75)),
        "delta": raw_end / (raw_end + math.hypot(0.3, 30)),
    }
    assert {name: scores[name] for name in expected} == pytest.approx(expected)


def test_delta_of_three_objectives_by_hand(problem_with):
    problem = problem_with('objectives = ["reliability", "cost", "weight"]')
    # Scaled: (1, 0, 0), (0.5, 0.5, 0), (0, 0, 1). The nearest neighbours are √½, √½ and √1.5 away.
    front = totals((0.5, 1, 1), (0.3, 2, 1), (0.1, 1, 2), (0.1, 3, 1))
    gaps = np.sqrt([0.5, 0.5, 1.5])
    scores = Scorer(problem, front, front[2:3]).score(front[:3], False)
    # Of the reference's extremes, (0, 1, 0) is the best in weight and is missed.
    missed_end = math.sqrt(0.5)
    expected = (missed_end + np.abs(gaps - gaps.mean()).sum()) / (missed_end + gaps.sum())
    assert scores["delta_normalized"] == pytest.approx(expected)


@pytest.mark.parametrize("objectives", ["", 'objectives = ["reliability", "cost", "weight"]'])
def test_indicators_equal_moocore(problem_with, objectives):
    problem, rng = problem_with(objectives), np.random.default_rng(0)
    count = problem.tables.objectives
    for _ in range(40):
        cloud = totals(
            *rng.dirichlet([2] * count, 60) @ np.eye(count, 3) / 2 + rng.random((60, 3)) / 9
        )
        front, some = cloud[front_indices(cloud, count)], cloud[: rng.integers(1, 40)]
        run, scorer = some[front_indices(some, count)], Scorer(problem, front, NOTHING)
        plain = [np.c_[-np.exp(-each[:, 0]), each[:, 1:count]] for each in (front, run)]
        wanted, found = ((each - plain[0].min(0)) / np.ptp(plain[0], axis=0) for each in plain)
        ratio = moocore.hypervolume(found, ref=1.1) / moocore.hypervolume(wanted, ref=1.1)
        scores = scorer.score(run, False)
        assert scores["hypervolume_ratio"] == pytest.approx(ratio)
        assert scores["igd_plus"] == pytest.approx(moocore.igd_plus(found, wanted))
        assert scores["epsilon"] == pytest.approx(moocore.epsilon_additive(found, wanted))
        logs = [np.c_[np.log(-np.expm1(-each[:, 0])), each[:, 1:count]] for each in (front, run)]
        volumes = [
            moocore.hypervolume((each - logs[0].min(0)) / np.ptp(logs[0], axis=0), ref=1.1)
            for each in logs
        ]
        assert scores["log_hypervolume_ratio"] == pytest.approx(volumes[1] / volumes[0])
        # A checkpoint may hold dominated points, in any order.
        unfiltered = History(np.array([1, 2]), np.array([0, 0, len(some)]), some[:, :count])
        assert scorer.progress(unfiltered)[0] == pytest.approx([0, ratio])


@pytest.mark.parametrize(
    ("name", "delta", "normalized"),
    [
        ("paper-5", 0.417672813, 0.269863167),
        ("paper-7", 0.388389726, 0.260449891),
        ("fyffe", 0.000088922, 0.438475074),
    ],
)
def test_the_exact_front_scores_its_own_delta(name, delta, normalized):
    problem = load_problem(name)
    front, optimum = solve_reference(problem)
    scores = Scorer(problem, front.totals, optimum.totals).score(front.totals, False)
    assert (scores["delta"], scores["delta_normalized"]) == pytest.approx(
        (delta, normalized), abs=1e-9
    )
    assert scores.items() >= PERFECT.items()


def test_many_nines_score_like_few(problem_with):
    rows = np.array([(0.5, 1, 0), (0.3, 2, 0), (0.25, 3, 0), (0.1, 5, 0)])
    few, many = (
        Scorer(problem_with(), front, front[-1:]).score(front[1:3], False)
        for front in (totals(*rows), totals(*rows * [1e-17, 1, 1]))
    )
    del few["delta"], many["delta"]
    assert many == pytest.approx(few, rel=1e-9) and not many["found_optimum"]


@pytest.mark.parametrize(
    "unreliabilities",
    [(1e-1, 1e-2, 1e-3), (1e-20, 1e-120, 1e-220), (1e-2, 1e-3, 0), (1e-300, 1e-301, 0)],
)
def test_each_nine_counts_alike_and_never_failing_is_one_more(problem_with, unreliabilities):
    # On the log axis the reference is (1, 0), (0.5, 0.25), (0, 1).
    front = totals(*zip(unreliabilities, (10, 20, 50), (0, 0, 0), strict=True))
    scorer, whole = Scorer(problem_with(), front, front[-1:]), 0.11 + 0.5 * 0.85 + 0.5 * 0.1
    ratios = [
        scorer.score(e, False)["log_hypervolume_ratio"] for e in (front[:2], front[2:], front)
    ]
    assert ratios == pytest.approx([(0.11 + 0.5 * 0.85) / whole, 0.11 / whole, 1])


def test_the_log_axis_keeps_its_digits_where_designs_almost_surely_fail(problem_with):
    front = np.array([(60.0, 1, 0), (51.0, 2, 0), (50.0, 5, 0)])
    scores = Scorer(problem_with(), front, front[-1:]).score(front[:2], False)
    assert 0 < scores["log_hypervolume_ratio"] == pytest.approx(scores["hypervolume_ratio"])


def test_only_a_design_that_never_fails_covers_a_reference_of_one(problem_with):
    perfect = totals((0, 5, 0))
    scorer = Scorer(problem_with(), perfect, perfect)
    ratios = [scorer.score(e, False) for e in (perfect, totals((1e-9, 5, 0)))]
    assert [each["log_hypervolume_ratio"] for each in ratios] == [1, 0]


def test_rounding_is_a_tie_and_more_is_not(problem_with):
    front = totals((0.5, 0.3, 0), (0.1, 0.7, 0))
    scorer = Scorer(problem_with(), front, front[-1:])
    assert scorer.score(front * (1 + 4e-13), False) == scorer.score(front, False)
    worse = scorer.score(front * (1 + 1e-10), False)
    assert worse["exact_share"] == 0 and not worse["found_optimum"]


@pytest.mark.parametrize(
    ("form", "optimum", "rival"),
    [
        ("limits = { weight = 5 }", (0.2, 4, 5), (0.1, 6, 7)),
        (
            'optimize = "cost"\nmin_reliability = 0.75\nlimits = { weight = 5 }',
            (0.2, 4, 5),
            (0.3, 2, 2),
        ),
    ],
)
def test_the_optimum_must_meet_the_single_objective_limits(problem_with, form, optimum, rival):
    problem = problem_with(f"[single_objective]\n{form}")
    scorer = Scorer(problem, totals(rival, optimum), totals(optimum))
    assert scorer.score(totals(rival, optimum), False)["found_optimum"]
    assert not scorer.score(totals(rival), False)["found_optimum"]
    assert not scorer.score(totals((*optimum[:2], 6)), False)["found_optimum"]


def test_empty_and_one_point_fronts(problem_with):
    point = totals((0.1, 5, 0))
    scorer = Scorer(problem_with(), point, point)
    assert (
        scorer.score(point, False).items()
        >= (PERFECT | {"delta": 0, "delta_normalized": 0}).items()
    )
    # A range of zero scales by 1.
    assert scorer.score(totals((0.3, 5.1, 0)), False)["epsilon"] == pytest.approx(0.2)
    assert math.isnan(scorer.score(point, True)["delta"])
    empty = scorer.score(NOTHING, False)
    assert (empty["hypervolume_ratio"], empty["exact_share"], empty["found_optimum"]) == (
        0,
        0,
        False,
    )
    unscored = Scorer(problem_with(), NOTHING, NOTHING).score(point, False)
    assert not unscored["found_optimum"] and all(math.isnan(unscored[each]) for each in INDICATORS)


@pytest.mark.parametrize("name", ["fyffe", "taboada-unmixed"])
def test_the_last_checkpoint_is_the_runs_own_value(name):
    problem = load_problem(name)
    scorer = Scorer(problem, *(each.totals for each in solve_reference(problem)))
    outcome = configure("nsga2", {"population": 20, "generations": 40}, problem).run(problem, 0)
    before = outcome.totals.copy()
    ratios, reliabilities, unreliabilities = scorer.progress(outcome.history)
    has_design = np.diff(outcome.history.first) > 0
    expected = np.where(has_design, 1, np.nan)
    assert reliabilities + unreliabilities == pytest.approx(expected, nan_ok=True)
    assert 0 < ratios[-1] == scorer.score(outcome.totals, False)["hypervolume_ratio"] < 1
    assert reliabilities[-1] == problem.columns(outcome.totals)["reliability"].max()
    assert np.array_equal(outcome.totals, before)
