"""Optima that use a limit to the last digit, where a sum of floats may come out just above it."""

import pytest

import morap_dist as md
from tests.problem.random_problems import load
from tests.solvers.exact.generated import catalogue, ladder
from tests.solvers.exact.routes import routes_for

each_structure = pytest.mark.parametrize("structure", [{}, ladder(2)], ids=["series", "ladder"])


def case_of(seed, structure):
    limits = {"cost": 65, "weight": 65}
    components = catalogue(seed, 6, types=2, digits=2)
    return {"components": components, "max_units": 3, "limits": limits, "structure": structure}


def best_designs(case, limits):
    """The optimum and the end of the front, along every route."""
    problem, found = load(case, limits), set()
    for single in (True, False):
        for route in routes_for(case, single).values():
            with route():
                result = md.solve(problem, single=single)
            assert result.proven
            found.add(result.best and result.best["design"])
    return found


@each_structure
def test_a_design_on_its_resource_limits_stays_and_one_just_past_them_goes(structure):
    summed_too_high = 0
    for seed in range(6):
        case = case_of(seed, structure)
        best = md.solve(load(case), single=True).best
        limits = {name: round(best[name], 2) for name in case["limits"]}
        summed_too_high += any(best[name] > limit for name, limit in limits.items())
        assert best_designs(case, limits) == {best["design"]}
        limits["weight"] *= 1 - 2e-9
        assert best["design"] not in best_designs(case, limits)
    assert summed_too_high


@each_structure
def test_the_cheapest_design_may_lie_on_the_reliability_floor(structure):
    case = case_of(0, structure)
    front = md.solve(load(case)).front
    for place in range(0, len(front) - 1, 10):
        floor = float(front.reliability[place])
        for raised, expected in ((0.0, place), (1e-8, place + 1)):
            goal = {"optimize": "cost", "min_reliability": floor + raised}
            problem = load(case | {"single_objective": goal})
            for route in routes_for(case, True).values():
                with route():
                    result = md.solve(problem, single=True)
                assert result.proven
                assert result.best["design"] == front.design[expected]
