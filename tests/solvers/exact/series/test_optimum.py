"""Branch and bound against the dynamic programme, on problems too large to enumerate."""

import numpy as np
import pytest

import morap_dist as md
from morap_dist.problem.tables import LOSS, Tables
from morap_dist.solvers.exact.budget import Budget
from morap_dist.solvers.exact.goal import narrow_goal
from morap_dist.solvers.exact.incumbents import LowerBound, new_archive
from morap_dist.solvers.exact.series.optimum import solve_optimum
from morap_dist.solvers.exact.solver import solve_within
from tests.problem.random_problems import load
from tests.solvers.exact.generated import RESOURCES, catalogue, many_limits
from tests.solvers.exact.routes import IN_TURNS, NO_TREE, TREE_ALONE, patched, solve_reference


def solve(problem, route, allowance=5e9):
    with patched(route):
        return solve_within(problem, Budget(allowance=allowance), single=True)


def five_limits():
    limits = dict.fromkeys(RESOURCES[:5], 720)
    return load({"components": catalogue(0, 80, 4, 5, digits=2), "max_units": 5, "limits": limits})


@pytest.mark.parametrize("seed", range(40))
def test_each_method_finds_the_optimum_alone_and_in_turns(seed):
    problem = load(many_limits(seed, 14))
    merged = solve(problem, NO_TREE)
    ranked = [problem.single_column, LOSS if problem.single_column else 1]
    for route in (TREE_ALONE, IN_TURNS, {}):
        outcome = solve(problem, route)
        assert merged.proven and outcome.proven
        np.testing.assert_allclose(outcome.totals[:, ranked], merged.totals[:, ranked], 1e-12)


def test_five_limits_take_a_fraction_of_the_dynamic_programmes_work():
    problem = five_limits()
    assert solve(problem, {}, allowance=1e8).proven
    assert not solve(problem, NO_TREE, allowance=3e8).proven


def test_a_studys_reference_has_the_optimum_where_the_front_is_out_of_reach():
    problem = five_limits()
    with patched({"solver.REFERENCE_FRONT_WORK": 2e8}):
        front, optimum = solve_reference(problem)
    assert (front.proven, optimum.proven) == (False, True)
    assert np.array_equal(optimum.designs, md.solve(problem, single=True).outcome.designs)


def test_a_tree_that_outgrows_its_stack_claims_no_proof():
    route = TREE_ALONE | {"series.tree.depth_first.MAX_STACK_BYTES": 1000}
    problem = five_limits()
    outcome = solve(problem, route, allowance=1e8)
    assert not outcome.proven
    assert outcome.bound <= solve(problem, {}).bound


def test_plain_tables_can_be_searched():
    values = np.array([[0.5, 1, 1], [0.1, 3, 1], [0.2, 1, 3], [0.4, 1, 1], [0.1, 2, 3]])
    no_chances, series = np.empty(0), np.empty((0, 3), np.int32)
    ceilings = np.array([np.inf, 4.5, 4.5])
    goal = narrow_goal(
        Tables(np.array([0, 3, 5]), values, no_chances, no_chances, ceilings, 2, series), LOSS
    )
    archive = new_archive(goal)
    with patched(TREE_ALONE):
        assert solve_optimum(goal, archive, LowerBound(goal, archive), Budget())
    assert archive.designs.tolist() == [[1, 3]]


def test_prasad_and_kuos_problem_has_the_optimum_that_highs_finds():
    result = md.solve("prasad-kuo-36", single=True)
    assert result.proven
    assert result.bound == result.best["reliability"] == pytest.approx(0.5199759654, abs=1e-10)
