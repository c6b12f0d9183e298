"""`md.solve`: its result, its settings, and what the solvers reach."""

import numpy as np
import pytest
from hypothesis import given, settings

import morap_dist as md
from morap_dist.indicators.scorer import Scorer
from morap_dist.solvers.registry import BUILT_IN
from tests.problem import brute_force
from tests.problem.random_problems import cases, load


def test_the_result():
    result = md.solve(md.load_problem("paper-5"), "nsga2", seed=1, population=np.int64(51))
    assert list(result.front) == ["design", "reliability", "unreliability", "cost", "weight"]
    assert result.best == result.front.iloc[-1].to_dict()
    assert (result.evaluations, result.proven) == (51 * 151, False)


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_help_names_each_solver_and_its_settings(name):
    assert f'"{name}"' in md.solve.__doc__
    for setting in BUILT_IN[name].settings.model_fields:
        assert f"{setting} : " in md.solve.__doc__


@pytest.mark.parametrize("single", [False, True])
def test_workers_change_no_result(single):
    one, two = (md.solve("fyffe", "nsga2", single=single, islands=4, workers=n) for n in (1, 2))
    assert one.front.equals(two.front)


@pytest.mark.parametrize("workers", [0, 1.5, True, "2", None])
def test_workers_must_be_a_count(workers):
    with pytest.raises(md.InputError, match=r"workers = .*whole number of at least 1"):
        md.solve("paper-5", "nsga2", workers=workers)


@pytest.mark.parametrize(
    ("given", "units"), [({}, 1), ({"workers": "many"}, 2), ({"workers": None}, 3)]
)
def test_a_users_solver_keeps_its_own_workers(tmp_path, monkeypatch, given, units):
    (tmp_path / "crew.py").write_text(
        "def search(problem, rng, workers=4):\n"
        "    return [problem.lower + [4, 'many', None].index(workers)]\n"
    )
    monkeypatch.chdir(tmp_path)
    result = md.solve(md.load_problem("paper-5", limits={"weight": 1000}), "crew:search", **given)
    assert result.best["design"] == " ".join([str(units)] * 5)


def test_the_result_when_nothing_is_feasible():
    result = md.solve(md.load_problem("paper-5", limits={"weight": 1}), "nsga2")
    assert result.best is None
    assert result.front.empty


@pytest.mark.parametrize("solver", ["nsga2", "memetic"])
@pytest.mark.parametrize(
    ("given", "evaluations"),
    [
        ({"generations": 0}, 100),
        ({"max_evaluations": 20_050}, 20_050),
        ({"max_evaluations": 20_050, "generations": 3}, 400),
        ({"population": 7, "islands": 3, "generations": 30}, 217),
    ],
)
def test_a_budget_replaces_only_the_default_length(solver, given, evaluations):
    assert md.solve("paper-5", solver, **given).evaluations == evaluations


@pytest.mark.parametrize(
    ("solver", "given", "message"),
    [
        ("nsga", {}, "unknown solver 'nsga'. Did you mean 'nsga2'"),
        ("nsga2", {"populaton": 5}, "unknown key 'populaton'. Did you mean 'population'"),
        (
            "nsga2",
            {"islands": 4, "topology": "ring", "migrants": 26},
            "migrants = 26 is more than an island holds",
        ),
        ("nsga2", {"population": 5, "islands": 3}, "need at least 2 designs each"),
        ("nsga2", {"population": 10**9}, "population = 1000000000: .* 1000000"),
        ("nsga2", {"population": True}, "population = True: it should be a number"),
        ("nsga2", {"mutation_rate": 1.5}, "mutation_rate = 1.5"),
        ("nsga2", {"topology": "mesh"}, "topology = 'mesh'.*'ring'"),
        ("rm", {"cooling": float("nan")}, "cooling = nan"),
        ("ky", {"seed": -1}, "seed = -1"),
    ],
)
def test_bad_settings_are_named(solver, given, message):
    with pytest.raises(md.InputError, match=message):
        md.solve("paper-5", solver, **given)


@pytest.mark.parametrize("solver", ["nsga2", "memetic"])
@settings(max_examples=30)
@given(case=cases(max_designs=100))
def test_a_space_smaller_than_the_population_is_solved_whole(solver, case):
    front = md.solve(load(case), solver, population=150, generations=60).front
    expected = [point["unreliability"] for point in brute_force.front(case)]
    assert list(front["unreliability"]) == pytest.approx(expected, rel=1e-9, abs=1e-300)


@pytest.mark.parametrize("solver", ["nsga2", "memetic", "ky", "rm"])
def test_the_least_cost_above_a_floor(solver, tmp_path):
    text = md.load_problem("paper-5").to_toml().partition("[single_objective")[0]
    path = tmp_path / "cheapest.toml"
    path.write_text(f"{text}\n[single_objective]\noptimize = 'cost'\nmin_reliability = 0.85\n")
    front = md.solve("paper-5").front
    cheapest = front[front["reliability"] >= 0.85].iloc[0]["design"]
    designs = [md.solve(path, solver, seed=s, single=True).best["design"] for s in range(5)]
    assert designs.count(cheapest) >= 4


@pytest.mark.parametrize(
    ("name", "evaluations", "indicator", "least"),
    [("series-50", 60_000, "hypervolume_ratio", 0.999), ("taboada", 150_000, "exact_share", 0.98)],
)
def test_memetic_comes_close_to_the_exact_front(name, evaluations, indicator, least):
    problem = md.load_problem(name)
    exact = md.solve(problem).outcome.totals
    found = md.solve(problem, "memetic", max_evaluations=evaluations).outcome.totals
    assert Scorer(problem, exact, exact[:0]).score(found, False)[indicator] >= least


@pytest.mark.parametrize("weight", [159, 175, 191])
def test_memetic_finds_the_fyffe_optimum(weight):
    problem = md.load_problem("fyffe", limits={"weight": weight})
    found = md.solve(problem, "memetic", max_evaluations=100_000).best["reliability"]
    assert found == pytest.approx(md.solve(problem, single=True).best["reliability"], rel=1e-12)
