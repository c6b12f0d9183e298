"""No feasible design beats the bound, wherever the search is cut short."""

import numpy as np
import pytest

import morap_dist as md
from morap_dist.solvers.exact.budget import Budget
from morap_dist.solvers.exact.goal import build_goal
from morap_dist.solvers.exact.incumbents import LowerBound, new_archive
from morap_dist.solvers.exact.solver import solve_within
from morap_dist.solvers.watch import Watcher, watch_searches
from tests.problem.random_problems import load
from tests.solvers.exact.generated import catalogue, ladder, many_limits
from tests.solvers.exact.routes import (
    FINE_STEPS,
    NO_INCUMBENT,
    TREE_ALONE,
    bounds_when_cut_short,
    explore_badly,
    patched,
)

POOR_INCUMBENT = {"network.branch_and_bound._Rounds.explore": explore_badly}
NO_PAUSES = {"budget.SECONDS_BETWEEN_REPORTS": 0, "budget.GRACE_WORK": 0}


def network(seed):
    case = {"components": catalogue(seed, 9, 2), "max_units": 3, "structure": ladder(3)}
    case["limits"] = {"cost": 80, "weight": 80}
    if seed % 2:
        case["single_objective"] = {"optimize": "weight", "min_reliability": 0.97}
    return case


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
