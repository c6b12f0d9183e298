"""Every route through the solver, on problems that an independent oracle can enumerate."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from morap_dist.solvers.exact.budget import Budget
from morap_dist.solvers.exact.solver import solve_within
from tests.problem import brute_force
from tests.problem.random_problems import cases, load
from tests.solvers.exact.routes import NO_INCUMBENT, TREE_ALONE, bounds_when_cut_short, routes_for


def check(case, share):
    """Check each route's front and optimum, and the bound after this share of a proof's work."""
    problem = load(case)
    designs = {point["design"]: point for point in brute_force.all_designs(case)}
    front = brute_force.front(case, designs.values())
    target = case["single_objective"].get("optimize", "loss")
    allowed = [each for each in designs.values() if brute_force.is_feasible(case, each, True)]
    optimum = sorted(allowed, key=lambda point: (point[target], point["loss"]))[:1]
    objectives = ["loss", *case["objectives"][1:]]
    for single, expected, keys in ((False, front, objectives), (True, optimum, [target, "loss"])):
        for name, route in routes_for(case, single).items():
            with route():
                outcome = solve_within(problem, Budget(allowance=2e9), single=single)
            found = [designs[text] for text in problem.design_texts(outcome.designs)]
            assert outcome.proven, name
            assert all(brute_force.is_feasible(case, point, single) for point in found), name
            assert len(found) == len(expected), name
            assert all(any(same(point, other, keys) for other in found) for point in expected), name
    [cut] = bounds_when_cut_short(problem, TREE_ALONE | NO_INCUMBENT, [share])
    if optimum:
        assert cut.bound <= optimum[0][target] * (1 + 1e-10)
    else:
        assert cut.bound is None or not cut.proven


def same(one, other, keys):
    return all(math.isclose(one[key], other[key], rel_tol=1e-10) for key in keys)


@pytest.mark.parametrize(
    ("structure", "examples", "most"),
    [("series", 120, 600), ("paths", 35, 400), ("edges", 35, 400), ("formula", 35, 400)],
)
def test_random_problems(structure, examples, most):
    drawn = cases(structures=[structure], max_subsystems=5, max_designs=most)
    settings(max_examples=examples)(given(drawn, st.floats(0, 1.2))(check))()
