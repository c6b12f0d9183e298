"""The exact solver with reliability_range, against known optima and against brute force."""

import csv
import itertools
from pathlib import Path

import numpy as np
import pytest

import morap_dist as md
from morap_dist.problem.design import assess
from morap_dist.solvers.exact.budget import Budget
from morap_dist.solvers.exact.solver import solve_within
from morap_dist.util.errors import InputError
from tests.solvers.exact.rrap import brute_force
from tests.solvers.exact.rrap.brute_force import STANDARD_COST, rrap_case

ANSWERS = Path(__file__).parents[1] / "answers" / "rrap.csv"
KNOWN = list(csv.reader(ANSWERS.read_text().splitlines()))[1:]
# Each with a limit that binds: convex, concave, kinked, bent both ways, and steep at its start.
COSTS = {
    STANDARD_COST: 60,
    "n * weight * reliability^0.3": 22,
    "n * max(weight * reliability, 30 * reliability - 20, 3)": 21,
    "n * (weight + 90 * (reliability - 0.75)^3)": 23,
    "n + weight * sqrt(reliability - 0.5) * n^reliability": 14,
}
SHAPES = {
    "series": {},
    "voting": {"k": 2, "max_units": 3},
    "network": {"structure": {"paths": [[1, 2], [1, 3]]}},
    "optional": {"structure": {"paths": [[1, 2], [3]]}, "min_units": 0, "max_units": 3},
}


def check_optimum(case):
    """Hold the optimum, its bound, and the bounds of searches that are cut short to brute force."""
    problem, name, least = (
        md.load_problem(case),
        brute_force.target(case),
        brute_force.optimum(case),
    )

    def bound_of(outcome):
        return -np.expm1(-outcome.bound) if name == "unreliability" else outcome.bound

    outcome = solve_within(problem, whole := Budget(), single=True)
    design = brute_force.read_designs(problem.design_texts(outcome.designs))
    [found] = brute_force.figure(case, name, *design)
    assert outcome.proven
    assert brute_force.load_on_limits(case, *design, single=True) <= 1 + 1.1e-9
    assert problem.columns(outcome.totals)[name] == pytest.approx([found], rel=1e-12)
    assert found * (1 - problem.optimum_tolerance) <= bound_of(outcome) <= min(found, least)
    # Brute force comes this close, so a bound that was too high by more would be caught.
    assert least <= found * (1 + 1e-5)
    for share in (0.01, 0.1, 0.5):
        cut = solve_within(problem, Budget(allowance=share * whole.work), single=True)
        assert 0 < bound_of(cut) <= least


@pytest.mark.parametrize(("name", "cost", "reliability"), KNOWN)
def test_the_known_optima_are_proven_within_the_stated_limits(name, cost, reliability):
    problem = md.load_problem(name, {"cost": float(cost)})
    result = md.solve(problem, single=True)
    best = result.best
    assert result.proven
    assert best["reliability"] == pytest.approx(float(reliability), abs=1e-9)
    assert (
        0 <= result.bound - best["reliability"] <= problem.optimum_tolerance * best["unreliability"]
    )
    found = assess(problem.definition, best["design"])
    assert {"design": found.design, **found.figures} == best
    assert min(found.slack.values()) >= 0


@pytest.mark.parametrize(("cost", "shape"), list(itertools.product(COSTS, SHAPES)))
def test_brute_force_finds_the_optimum_and_never_beats_a_bound(cost, shape):
    limit = COSTS[cost] * (1.3 if shape == "voting" else 1)
    check_optimum(rrap_case(cost=cost, limits={"cost": limit}, **SHAPES[shape]))


@pytest.mark.parametrize("shape", ["series", "network"])
@pytest.mark.parametrize("target", ["cost", "weight"])
def test_a_resource_is_minimised_under_a_floor(shape, target):
    single = {"optimize": target, "min_reliability": 0.95}
    check_optimum(rrap_case(limits={"cost": 200}, single_objective=single, **SHAPES[shape]))


def test_two_limits_may_both_depend_on_the_reliability():
    power = {"power": "weight^2 * n / sqrt(failure_probability)"}
    check_optimum(rrap_case(resources=power, limits={"cost": 60, "power": 260}))


@pytest.mark.parametrize("single", [False, True])
def test_limits_that_conflict_are_proven_infeasible(single):
    problem = md.load_problem("rrap-series", {"reliability": 0.9317})
    result = md.solve(problem, single=single)
    assert (result.proven, result.best, result.bound) == (True, None, None)


@pytest.mark.parametrize(
    "keys",
    [
        {"limits": {"cost": 40}},
        {"limits": {"cost": 40}, "min_reliability": 0.6, **SHAPES["network"]},
        {"limits": {"cost": 60}, "objectives": ["reliability", "cost", "weight"], "max_units": 2},
        {"cost": "n + reliability", "max_units": 2},
    ],
)
def test_the_front_covers_every_design_of_a_grid_within_its_gap(keys):
    case = rrap_case(**keys)
    result = md.solve(case)
    assert result.proven
    assert result.gap <= result.problem.front_gap
    front, grid = brute_force.read_designs(result.front["design"]), brute_force.grid(case)
    assert brute_force.load_on_limits(case, *front).max() <= 1 + 1.1e-9
    names = ["unreliability", *result.problem.objectives[1:]]
    points, designs = (
        np.column_stack([brute_force.figure(case, name, *each) for name in names])
        for each in (front, grid)
    )
    assert len(designs) > 100
    for some in np.array_split(designs[:, None] * (1 + result.gap), 50):
        assert (points <= some).all(axis=2).any(axis=1).all()


def test_a_search_that_is_cut_short_keeps_a_valid_bound():
    problem = md.load_problem("rrap-20")
    outcome = solve_within(problem, Budget(allowance=1), single=True)
    assert not outcome.proven
    assert 0 < outcome.bound <= -np.log(0.891690689007)


@pytest.mark.parametrize(
    "cost",
    [
        "n * (2 - reliability)",
        "n * (1 + (reliability - 0.7)^2)",
        # A dip one millionth wide.
        "n * (reliability + 0.1 * min(1, 1e12 * (reliability - 0.71234)^2))",
    ],
)
def test_a_formula_that_falls_is_refused(cost):
    with pytest.raises(InputError, match=r"resources\.cost = .* falls from"):
        md.solve(rrap_case(cost=cost), single=True)
