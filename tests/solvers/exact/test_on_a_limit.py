"""Optima that use a limit to the last digit, where a sum of floats may come out just above it."""

import pytest

import morap_dist as md
from tests.problem.random_problems import load
from tests.solvers.exact.generated import catalogue, ladder
from tests.solvers.exact.routes import NETWORK_ROUTES, SERIES_ROUTES

KINDS = {"series": ({}, SERIES_ROUTES), "ladder": (ladder(2), NETWORK_ROUTES)}


def case_of(seed, structure):
    limits = {"cost": 65, "weight": 65}
    components = catalogue(seed, 6, types=2, digits=2)
    return {"components": components, "max_units": 3, "limits": limits, "structure": structure}


def best_designs(problem, routes):
    """The optimum and the end of the front, along every route."""
    found = set()
    for route in routes.values():
        for single in (True, False):
            with route():
                result = md.solve(problem, single=single)
            assert result.proven
            found.add(result.best and result.best["design"])
    return found


@pytest.mark.parametrize(("structure", "routes"), KINDS.values(), ids=KINDS)
def test_a_design_on_its_resource_limits_stays_and_one_just_past_them_goes(structure, routes):
    summed_too_high = 0
    for seed in range(6):
        case = case_of(seed, structure)
        best = md.solve(load(case), single=True).best
        limits = {name: round(best[name], 2) for name in case["limits"]}
        summed_too_high += any(best[name] > limit for name, limit in limits.items())
        assert best_designs(load(case, limits), routes) == {best["design"]}
        limits["weight"] *= 1 - 2e-9
        assert best["design"] not in best_designs(load(case, limits), routes)
    assert summed_too_high


@pytest.mark.parametrize(("structure", "routes"), KINDS.values(), ids=KINDS)
def test_the_cheapest_design_may_lie_on_the_reliability_floor(structure, routes):
    case = case_of(0, structure)
    front = md.solve(load(case)).front
    for place in range(0, len(front) - 1, 10):
        floor = float(front.reliability[place])
        for raised, expected in ((0.0, place), (1e-8, place + 1)):
            goal = {"optimize": "cost", "min_reliability": floor + raised}
            problem = load(case | {"single_objective": goal})
            for route in routes.values():
                with route():
                    result = md.solve(problem, single=True)
                assert result.proven
                assert result.best["design"] == front.design[expected]
