"""What every seeded solver owes its callers."""

import pickle
from decimal import Context, Decimal
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings

import morap_dist as md
from morap_dist.solvers.registry import configure
from tests.problem import brute_force
from tests.problem.random_problems import cases, load

EXPERIMENTS = Path(__file__).parents[2] / "experiments"
BANDS = {"population": 45, "islands": 4, "topology": "bands", "migration_interval": 3}
SOLVERS = {
    "nsga2": ("nsga2", {}),
    "nsga2 on islands": ("nsga2", {"population": 45, "islands": 4}),
    "nsga2 on bands": ("nsga2", BANDS | {"crossover": "sbx", "mutation": "polynomial"}),
    "nsga2 with an archive": ("nsga2", BANDS | {"archive": True, "crossover": "two-point"}),
    "memetic on bands": ("memetic", BANDS | {"crossover": "uniform", "mutation": "step"}),
    "memetic": ("memetic", {}),
    "memetic on islands": ("memetic", {"population": 45, "islands": 4, "topology": "star"}),
    "ky": ("ky", {}),
    "rm": ("rm", {}),
    "custom": ("random_search:search", {}),
}


@pytest.fixture(scope="module", params=SOLVERS)
def make(request):
    use, given = SOLVERS[request.param]
    return lambda problem, **more: configure(use, given | more, problem, folder=EXPERIMENTS)


@pytest.fixture(scope="module")
def problem():
    return md.load_problem("fyffe-unmixed", limits={"weight": 400, "cost": 300})


def parts(*reliabilities, **rules):
    rows = [
        {"subsystem": number, "reliability": each, "cost": 2, "weight": 3}
        for number, each in enumerate(reliabilities)
    ]
    return {"components": rows, "max_units": 3, **rules}


@settings(max_examples=25)
@given(case=cases(max_designs=300))
def test_reports_only_feasible_undominated_designs_at_their_true_values(make, case):
    problem = load(case)
    solver = make(problem, max_evaluations=1500)
    outcome = solver.run(problem, 0)
    designs = problem.design_texts(outcome.designs)
    points = [brute_force.evaluate(case, brute_force.parse_design(each)) for each in designs]
    assert all(brute_force.is_feasible(case, each, solver.single_objective) for each in points)
    assert len(brute_force.front(case, points)) == len(points)
    for name, values in problem.columns(outcome.totals).items():
        assert values == pytest.approx([point[name] for point in points], rel=1e-9, abs=1e-300)
    assert (np.diff(outcome.totals[:, 0]) <= 1e-12 * outcome.totals[1:, 0]).all()
    assert not outcome.proven


def test_a_seed_decides_the_run(make, problem):
    solver, values = make(problem, max_evaluations=300), problem.tables.values.copy()
    first, other = solver.run(problem, 1), solver.run(problem, 2)
    again = pickle.loads(pickle.dumps(solver)).run(pickle.loads(pickle.dumps(problem)), 1)
    np.testing.assert_equal(again.designs, first.designs)
    np.testing.assert_equal(again.history, first.history)
    np.testing.assert_equal(solver.run(problem, 1, history=False).designs, first.designs)
    assert other.history.points.tobytes() != first.history.points.tobytes()
    assert (problem.tables.values == values).all()


@pytest.mark.parametrize("budget", [1, 7, 101, 2345])
def test_keeps_to_its_budget_and_ends_its_history_on_its_front(make, problem, budget):
    outcome = make(problem, max_evaluations=budget).run(problem, 0)
    marks, first, points = outcome.history
    assert 0 < outcome.evaluations <= budget
    assert marks[-1] == outcome.evaluations
    assert len(marks) <= 25
    assert (np.diff(marks) > 0).all()
    np.testing.assert_equal(points[first[-2] :], outcome.totals[:, :2])


@pytest.mark.parametrize(
    ("case", "front"),
    [
        pytest.param(parts(0.9, 0.8, limits={"weight": 5}), [], id="nothing feasible"),
        pytest.param(parts(0.9, 0.8, limits={"weight": 6}), ["1 1"], id="one feasible design"),
        pytest.param(parts(0.9, 0.8, max_units=1), ["1 1"], id="one design"),
        pytest.param(parts(0.9), ["1", "2", "3"], id="one subsystem"),
        pytest.param(parts(1.0, 0.5), ["1 1", "1 2", "1 3"], id="one perfect part"),
        pytest.param(parts(1.0, 1.0), ["1 1"], id="all perfect"),
        pytest.param(parts(0.9, 0.9), ["1 1", "1 2", "2 2", "2 3", "3 3"], id="identical"),
    ],
)
def test_tiny_problems_end_with_the_right_answer(make, case, front):
    problem = load(case)
    solver = make(problem)
    found = solver.run(problem, 0).totals
    wanted = front[-1:] if solver.single_objective else front
    points = [brute_force.evaluate(case, brute_force.parse_design(each)) for each in wanted]
    assert found[:, 0] == pytest.approx([point["loss"] for point in points])
    assert found[:, 1] == pytest.approx([point["cost"] for point in points])


def graded(fails):
    """Three subsystems whose cheap, light and good types differ, around this unreliability."""
    types = {"cheap": (1.0, 1, 10), "light": (1.1, 5, 1), "good": (0.3, 6, 8)}
    return [
        {"subsystem": subsystem, "component": name}
        | {"failure_probability": fails * share * scale, "cost": cost + extra, "weight": weight}
        for subsystem, scale, extra in (("A", 1.0, 0), ("B", 0.7, 1), ("C", 0.4, 2))
        for name, (share, cost, weight) in types.items()
    ]


SINGLE_FORMS = {
    "reliability": ({"limits": {"cost": 30}}, {"limits": {"weight": 30}}),
    "an objective": ({}, {"optimize": "cost"}),
    "a resource that is no objective": ({}, {"optimize": "weight"}),
    "the same, under a limit": ({}, {"optimize": "weight", "limits": {"cost": 28}}),
    "the third objective": (
        {"objectives": ["reliability", "cost", "weight"]},
        {"optimize": "weight"},
    ),
    "in a network": ({"structure": {"paths": [["A", "B"], ["A", "C"]]}}, {"optimize": "weight"}),
}


@cache
def single_case(form, unreliability):
    """Return a problem whose best designs are about this unreliable, and its optimum."""
    top, single = SINGLE_FORMS[form]
    case = {"components": graded(unreliability**0.5), "max_units": 3, **top}
    case["single_objective"] = single = dict(single)
    points = [
        each
        for each in brute_force.all_designs(case)
        if brute_force.is_feasible(case, each, single=True)
    ]
    if target := single.get("optimize"):
        points = [each for each in points if each["unreliability"] <= 2.5 * unreliability]
        # As text, because a float holds no more than 16 nines.
        single["min_reliability"] = str(Context(60).subtract(1, Decimal(f"{2.5 * unreliability}")))
    return load(case), min(points, key=lambda each: (each[target or "loss"], each["loss"]))


@pytest.mark.parametrize("unreliability", [0.1, 1e-4, 1e-9, 1e-16, 1e-30])
@pytest.mark.parametrize("form", SINGLE_FORMS)
@pytest.mark.parametrize("name", ["exact", *SOLVERS])
def test_finds_the_optimum_of_every_single_objective_form(name, form, unreliability):
    problem, optimum = single_case(form, unreliability)
    use, given = SOLVERS.get(name, (name, {}))
    given = given if name == "exact" else given | {"max_evaluations": 5000}
    outcome = configure(use, given, problem, folder=EXPERIMENTS).run_single(problem, 0)
    found = problem.columns(outcome.totals)
    for column in {"unreliability", SINGLE_FORMS[form][1].get("optimize", "unreliability")}:
        assert found[column] == pytest.approx([optimum[column]], rel=1e-9, abs=0)


def test_single_minimises_the_resource_that_is_named(make):
    types = {"cheap": {"cost": 1, "weight": 10}, "light": {"cost": 5, "weight": 1}}
    rows = [
        {"subsystem": number, "component": name, "reliability": 0.9, **uses}
        for number in range(4)
        for name, uses in types.items()
    ]
    single = {"optimize": "weight", "min_reliability": 0.95}
    problem = load({"components": rows, "max_units": 3, "single_objective": single})
    assert problem.columns(make(problem).run_single(problem, 0).totals)["weight"] == [8]
