"""What every seeded solver owes its callers."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings

import morap_dist as md
from morap_dist.solvers.registry import configure
from tests.problem import brute_force
from tests.problem.random_problems import cases, load

EXPERIMENTS = Path(__file__).parents[2] / "experiments"
SOLVERS = {
    "nsga2": ("nsga2", {}),
    "nsga2 on islands": ("nsga2", {"population": 45, "islands": 4}),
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
