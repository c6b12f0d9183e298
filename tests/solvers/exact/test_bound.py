"""No feasible design beats the bound, wherever the search is cut short."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import morap_dist as md
from morap_dist.solvers.exact.budget import Budget
from morap_dist.solvers.exact.goal import build_goal
from morap_dist.solvers.exact.incumbents import LowerBound, new_archive
from morap_dist.solvers.exact.solver import solve_within
from morap_dist.solvers.watch import Watcher, watch_searches
from tests.problem import brute_force
from tests.problem.random_problems import cases, load
from tests.solvers.exact.generated import catalogue, ladder, many_limits
from tests.solvers.exact.routes import TREE_ALONE, explore_badly, patched

# Tiny slices give many places to stop. The heuristic would only add designs, and takes time.
FINE_STEPS = {
    "solver.PrimalHeuristic.advance": lambda *_: None,
    "series.tree.search.SLICE": 5_000,
    "network.traversal.MAX_CHUNK_BYTES": 2000,
}
# A good incumbent would cap the bound, and hide one that is too high.
NO_INCUMBENT = {"network.branch_and_bound._Rounds.explore": lambda *_: None}
POOR_INCUMBENT = {"network.branch_and_bound._Rounds.explore": explore_badly}
NO_PAUSES = {"budget.SECONDS_BETWEEN_REPORTS": 0, "budget.GRACE_WORK": 0}


def bounds_when_cut_short(problem, route, shares):
    """The outcomes after these shares of the work of a whole proof."""
    with patched(FINE_STEPS | route):
        whole = Budget()
        solve_within(problem, whole, single=True)
        budgets = [Budget(allowance=share * whole.work) for share in shares]
        return [solve_within(problem, budget, single=True) for budget in budgets]


def network(seed):
    case = {"components": catalogue(seed, 9, 2), "max_units": 3, "structure": ladder(3)}
    case["limits"] = {"cost": 80, "weight": 80}
    if seed % 2:
        case["single_objective"] = {"optimize": "weight", "min_reliability": 0.97}
    return case


@settings(max_examples=60)
@given(cases(max_subsystems=5, max_designs=400), st.floats(0, 1.2))
def test_against_brute_force(case, share):
    optimum = brute_force.optimum(case)
    [outcome] = bounds_when_cut_short(load(case), TREE_ALONE | NO_INCUMBENT, [share])
    if optimum is None:
        assert outcome.bound is None or not outcome.proven
    else:
        target = case["single_objective"].get("optimize", "loss")
        assert outcome.bound <= optimum[target] * (1 + 1e-10)


@pytest.mark.parametrize(
    ("make", "route"),
    [
        (lambda seed: many_limits(seed, 25), TREE_ALONE),
        (network, NO_INCUMBENT),
        (network, POOR_INCUMBENT),
    ],
    ids=["series", "network", "network with incumbents"],
)
def test_larger_searches_have_valid_bounds_that_close_in(make, route):
    closed = []
    for seed in range(6):
        problem = load(make(seed))
        optimum = md.solve(problem, single=True).outcome.bound
        if optimum is None:
            continue
        goal = build_goal(problem, single=True)
        trivial = LowerBound(goal, new_archive(goal)).standing().bound
        for outcome in bounds_when_cut_short(problem, route, np.random.default_rng(seed).random(6)):
            assert trivial <= outcome.bound <= optimum * (1 + 1e-12)
            if not outcome.proven:
                closed.append((outcome.bound - trivial) / (optimum - trivial))
    assert len(closed) > 20
    assert np.median(closed) > 0.5


def test_the_bound_is_in_the_objectives_units_and_absent_where_it_means_nothing():
    cheapest = md.solve(load(network(1)), single=True)
    assert cheapest.bound == cheapest.best["weight"]
    assert md.solve("paper-5").bound is None
    assert md.solve("paper-5", "nsga2", single=True, generations=2).bound is None
    assert md.solve(md.load_problem("fyffe", {"reliability": 0.9999}), single=True).bound is None


def test_a_watcher_sees_the_gap_narrow_and_can_stop_the_search():
    problem, seen = load(many_limits(1, 400) | {"max_units": 5}), []

    def show(standing):
        seen.append(standing)
        watcher.stop_asked = watcher.can_stop and standing.bound > seen[0].bound

    watcher = Watcher(show)
    with (
        patched(FINE_STEPS | TREE_ALONE | NO_PAUSES),
        watch_searches(watcher),
    ):
        outcome = solve_within(problem, Budget(grace_until=0), single=True)
    assert not outcome.proven
    assert seen[-1] == pytest.approx((outcome.totals[0, 0], outcome.bound))
    assert seen[0].bound < outcome.bound < outcome.totals[0, 0]
