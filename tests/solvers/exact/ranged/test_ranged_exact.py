"""The exact solver with reliability_range, against known optima and against a grid."""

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
from tests.problem.ranged.samples import STANDARD_COST, load_ranged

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


def grid(problem, single=False):
    """The totals of every feasible design whose reliabilities are among twelve."""
    lower, upper = problem.ranged.lower, problem.ranged.upper
    axes = [np.arange(lower[s], upper[s] + 1) for s in range(3)]
    axes += [1 - np.geomspace(1 - lower[3], 1 - upper[3], 12)] * 3
    genes = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 6).clip(lower, upper)
    totals, violations = problem.evaluate_designs(genes, single=single)
    return totals[violations == 0]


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
def test_no_design_of_a_grid_beats_the_optimum_or_its_bound(tmp_path, cost, shape):
    limit = COSTS[cost] * (1.3 if shape == "voting" else 1)
    problem = load_ranged(tmp_path, cost=cost, limits={"cost": limit}, **SHAPES[shape])
    outcome, least = md.solve(problem, single=True).outcome, grid(problem)[:, 0].min()
    assert outcome.proven
    assert outcome.bound <= min(least, outcome.totals[0, 0])
    assert outcome.totals[0, 0] <= least * (1 + problem.optimum_tolerance)


@pytest.mark.parametrize("shape", ["series", "network"])
@pytest.mark.parametrize("target", ["cost", "weight"])
def test_a_resource_is_minimised_under_a_floor(tmp_path, shape, target):
    single = {"optimize": target, "min_reliability": 0.95}
    problem = load_ranged(tmp_path, limits={"cost": 200}, single_objective=single, **SHAPES[shape])
    outcome, column = md.solve(problem, single=True).outcome, problem.single_column
    assert outcome.proven
    assert outcome.bound <= outcome.totals[0, column] <= grid(problem, True)[:, column].min()


def test_two_limits_may_both_depend_on_the_reliability(tmp_path):
    power = {"power": "weight^2 * n / sqrt(failure_probability)"}
    problem = load_ranged(tmp_path, resources=power, limits={"cost": 60, "power": 260})
    outcome = md.solve(problem, single=True).outcome
    assert outcome.proven
    assert outcome.totals[0, 0] <= grid(problem)[:, 0].min()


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
def test_the_front_covers_every_design_of_a_grid_within_its_gap(tmp_path, keys):
    problem = load_ranged(tmp_path, **keys)
    result, count = md.solve(problem), len(problem.objectives)
    assert result.proven
    assert result.gap <= problem.front_gap
    points, designs = result.outcome.totals[:, :count].copy(), grid(problem)[:, :count]
    for each in (points, designs):
        each[:, 0] = -np.expm1(-each[:, 0])
    assert len(designs) > 100
    for design in designs:
        assert (points <= design * (1 + result.gap)).all(axis=1).any()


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
def test_a_formula_that_falls_is_refused(tmp_path, cost):
    with pytest.raises(InputError, match=r"resources\.cost = .* falls from"):
        md.solve(load_ranged(tmp_path, cost=cost), single=True)
