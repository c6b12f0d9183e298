"""Compiled problems against brute force, and standby against simulation."""

import itertools
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from morap_dist.problem.feasibility import explain_infeasibility
from morap_dist.problem.loading import load_problem
from morap_dist.solvers.outcome import build_outcome
from tests.problem import brute_force
from tests.problem.random_problems import cases, load


def enumerated(problem, single=False):
    rows = itertools.starmap(range, itertools.pairwise(problem.tables.first))
    return build_outcome(problem, np.array(list(itertools.product(*rows))), 0, single=single)


def assert_same_points(problem, outcome, expected):
    keys = ["loss", *problem.objectives[1:]]
    found = outcome.totals[:, : len(keys)].tolist()
    assert len(found) == len(expected)
    for point in expected:
        assert pytest.approx([point[key] for key in keys], rel=1e-10, abs=0) in found


@settings(max_examples=150)
@given(cases(max_designs=600))
def test_tables_hold_the_true_front_and_optimum(case):
    problem = load(case)
    outcome, expected = enumerated(problem), brute_force.front(case)
    assert_same_points(problem, outcome, expected)
    assert not (expected and explain_infeasibility(problem))

    columns = problem.columns(outcome.totals)
    for row, text in enumerate(problem.design_texts(outcome.designs)):
        point = brute_force.evaluate(case, brute_force.parse_design(text))
        for name, values in columns.items():
            assert values[row] == pytest.approx(point[name], rel=1e-10, abs=0)

    best, found = brute_force.optimum(case), enumerated(problem, single=True).totals
    key = ("loss", *problem.resources)[problem.single_column]
    wanted = [pytest.approx(best[key], rel=1e-10, abs=0)] if best else []
    assert found[:, problem.single_column].tolist() == wanted


@settings(max_examples=40)
@given(cases())
def test_a_problem_survives_being_written_and_pickled(tmp_path_factory, case):
    problem = load(case)
    path = tmp_path_factory.mktemp("copy") / "copy.toml"
    path.write_text(pickle.loads(pickle.dumps(problem)).to_toml(), encoding="utf-8")
    again = load_problem(path)
    assert (again.fingerprint, again.subsystems) == (problem.fingerprint, problem.subsystems)
    assert all(map(np.array_equal, again.tables, problem.tables))
    for start, end in itertools.pairwise(problem.tables.first):
        assert end > start
        assert (np.diff(problem.tables.values[start:end, 0]) <= 0).all()


@settings(max_examples=40)
@given(cases(max_subsystems=2), st.integers(2, 6))
def test_limits_alone_bound_the_units(case, budget):
    case["resources"].pop("weight", None)
    case["limits"] = {"weight": budget}
    for index, row in enumerate(case["components"]):
        row |= {"weight": 1 + index % 2, "max_units": 6}
    expected = brute_force.front(case)
    for row in case["components"]:
        del row["max_units"]
    problem = load(case)
    assert_same_points(problem, enumerated(problem), expected)


@settings(max_examples=30)
@given(cases(structures=["series"], max_designs=300))
def test_the_least_totals_are_those_of_some_design(case):
    case["resources"] = {}
    points = brute_force.all_designs(case)
    least = [min(point[name] for point in points) for name in ("cost", "weight")]
    assert load(case).least_totals == pytest.approx(least)


def one_subsystem(**row):
    return load({"mission_time": 100, "components": [{"subsystem": 1, "cost": 1, **row}]})


@pytest.mark.parametrize(("k", "shape", "switch"), [(1, 1, 1), (1, 3, 0.9), (2, 1, 0.8), (3, 1, 1)])
def test_cold_standby_agrees_with_simulated_missions(k, shape, switch):
    rng, missions, rate, units = np.random.default_rng(k + shape), 200_000, 0.012 * shape / k, k + 2
    lives = rng.gamma(shape, 1 / rate, (missions, units))
    ends, switch_works = lives[:, :k].copy(), rng.random(missions) < switch
    for spare in range(k, units):
        ends[np.arange(missions), ends.argmin(axis=1)] += lives[:, spare] * switch_works
    survived = (ends.min(axis=1) > 100).mean()

    rules = {"k": k, "redundancy": "cold", "switch_reliability": switch, "max_units": units}
    exact = one_subsystem(failure_rate=rate, shape=shape, **rules).tables.works[-1]
    assert 0.5 < exact < 0.99
    assert survived == pytest.approx(exact, abs=4 * math.sqrt(exact * (1 - exact) / missions))


@pytest.mark.parametrize(
    ("row", "fails"),
    [
        ({"reliability": 0.999999999}, 1e-27),
        ({"reliability": "0.99999999999999999999"}, 1e-60),
        ({"failure_probability": 3e-20}, 27e-60),
        ({"failure_rate": 1e-22}, 1e-60),
        ({"failure_rate": 1e-22, "shape": 2}, 1e-120 / 8),
        ({"failure_probability": 1e-20, "k": 2}, 3e-40),
        ({"failure_probability": 1e-20, "redundancy": "cold"}, 1e-60 / 6),
        ({"failure_rate": 1e-22, "redundancy": "cold", "switch_reliability": 0.9999999999}, 1e-30),
    ],
)
def test_tiny_unreliabilities_keep_their_digits(row, fails):
    tables = one_subsystem(max_units=3, **row).tables
    assert [tables.fails[-1], tables.values[-1, 0]] == pytest.approx([fails] * 2, rel=1e-9, abs=0)


def test_tiny_reliabilities_and_long_standby_chains_keep_their_digits():
    works = one_subsystem(reliability=1e-30, max_units=3).tables.works
    assert works == pytest.approx([1e-30, 2e-30, 3e-30], rel=1e-14, abs=0)
    # 900 failures are expected, so exp(-900) underflows, yet 1,000 units nearly always last.
    chain = one_subsystem(failure_rate=9, redundancy="cold", max_units=1000).tables
    tail = sum(math.exp(j * math.log(900) - 900 - math.lgamma(j + 1)) for j in range(1000, 1500))
    assert chain.fails[-1] == pytest.approx(tail, rel=1e-9)


def test_a_floor_with_many_nines_tells_designs_apart():
    rows = [{"subsystem": 1, "reliability": 0.9, "cost": 1}]
    problem = load({"max_units": 15, "components": rows}, {"reliability": 0.999999999999})
    assert problem.design_texts(enumerated(problem).designs) == ["12", "13", "14", "15"]


def test_a_generous_limit_stops_where_more_units_add_nothing():
    rows = [{"subsystem": 1, "reliability": 0.99, "cost": 1}]
    fails = load({"components": rows, "limits": {"cost": 1e9}}).tables.fails
    assert fails[-1] == 0 < fails[-2]


def test_infeasibility_names_the_limit_and_the_least_that_is_needed():
    assert explain_infeasibility(load_problem("fyffe", {"weight": 20})) == (
        "the limit on weight is 20, but every design needs at least 68"
    )
    assert "reaches more than 1 - 5.6" in explain_infeasibility(
        load_problem("bridge", {"reliability": 1})
    )
    assert explain_infeasibility(load_problem("fyffe")) is None
