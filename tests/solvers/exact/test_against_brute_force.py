"""Every route through the solver, on problems that an independent oracle can enumerate."""

import pytest
from hypothesis import given, settings

from morap_dist.solvers.exact.budget import Budget
from morap_dist.solvers.exact.search import solve_within
from tests.problem import brute_force
from tests.problem.random_problems import cases, load
from tests.solvers.exact.routes import NETWORK_ROUTES, SERIES_ROUTES


def check(case, routes):
    problem = load(case)
    front, optimum = brute_force.front(case), brute_force.optimum(case)
    target = case["single_objective"].get("optimize", "loss")
    objectives = ["loss", *case["objectives"][1:]]
    for name, route in routes.items():
        with route():
            found = points(case, problem, single=False)
            best = points(case, problem, single=True)
        assert len(found) == len(front), name
        for point in front:
            assert any(same(point, other, objectives) for other in found), name
        assert len(best) == (optimum is not None), name
        assert optimum is None or same(optimum, best[0], [target, "loss"]), name


def points(case, problem, single):
    """The solver's designs, scored and checked by the oracle."""
    outcome = solve_within(problem, Budget(allowance=2e9), single=single)
    assert outcome.proven
    designs = map(brute_force.parse_design, problem.design_texts(outcome.designs))
    scored = [brute_force.evaluate(case, design) for design in designs]
    assert all(brute_force.is_feasible(case, point, single) for point in scored)
    return scored


def same(one, other, keys):
    return all(one[key] == pytest.approx(other[key], rel=1e-10, abs=0) for key in keys)


@settings(max_examples=120)
@given(cases(structures=["series"], max_subsystems=5, max_designs=600))
def test_series(case):
    check(case, SERIES_ROUTES)


@pytest.mark.parametrize("structure", ["paths", "edges", "formula"])
def test_networks(structure):
    @settings(max_examples=35)
    @given(cases(structures=[structure], max_subsystems=5, max_designs=400))
    def run(case):
        check(case, NETWORK_ROUTES)

    run()
