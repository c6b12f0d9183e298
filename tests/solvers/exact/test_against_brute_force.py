"""Every route through the solver, on problems that an independent oracle can enumerate."""

import math
from functools import cache

import pytest
from hypothesis import given, settings

from morap_dist.solvers.exact.budget import Budget
from morap_dist.solvers.exact.solver import solve_within
from tests.problem import brute_force
from tests.problem.random_problems import cases, load
from tests.solvers.exact.routes import NETWORK_ROUTES, SERIES_ROUTES


def check(case, routes):
    problem = load(case)
    front, optimum = brute_force.front(case), brute_force.optimum(case)
    target = case["single_objective"].get("optimize", "loss")
    objectives = ["loss", *case["objectives"][1:]]
    score = cache(lambda text: brute_force.evaluate(case, brute_force.parse_design(text)))
    for name, route in routes.items():
        with route():
            found = points(case, problem, score, single=False)
            best = points(case, problem, score, single=True)
        assert len(found) == len(front), name
        for point in front:
            assert any(same(point, other, objectives) for other in found), name
        assert len(best) == (optimum is not None), name
        assert optimum is None or same(optimum, best[0], [target, "loss"]), name


def points(case, problem, score, single):
    """The solver's designs, scored and checked by the oracle."""
    outcome = solve_within(problem, Budget(allowance=2e9), single=single)
    assert outcome.proven
    scored = [score(text) for text in problem.design_texts(outcome.designs)]
    assert all(brute_force.is_feasible(case, point, single) for point in scored)
    return scored


def same(one, other, keys):
    return all(math.isclose(one[key], other[key], rel_tol=1e-10) for key in keys)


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
