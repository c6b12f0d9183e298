"""Wherever the deadline falls, a result that is called proven is the very same."""

from itertools import count

import numpy as np
import pytest

import morap_dist as md
from morap_dist.solvers.exact.budget import Budget
from morap_dist.solvers.exact.solver import solve_within
from tests.problem.random_problems import load
from tests.solvers.exact.generated import RESOURCES, catalogue, ladder
from tests.solvers.exact.routes import IN_TURNS, patched


def twins(pairs, resources, **keys):
    """A problem whose subsystems come in identical pairs, so that its best designs tie."""
    rows = catalogue(3, pairs, types=2, resources=resources, digits=0)
    rows += [row | {"subsystem": row["subsystem"] + pairs} for row in rows]
    limits = dict.fromkeys(RESOURCES[:resources], 21 * pairs)
    return load({"components": rows, "max_units": 3, "limits": limits, **keys})


# The clock counts from the first step, and the search reads it often.
EAGER = IN_TURNS | {"series.tree.search.SLICE": 5_000}
PROBLEMS = {
    "series optimum": (lambda: twins(10, 3), True),
    "series front": (lambda: twins(5, 2), False),
    "network optimum": (lambda: twins(3, 2, structure=ladder(2)), True),
    "rrap optimum": (lambda: md.load_problem("rrap-series-parallel"), True),
}


@pytest.mark.parametrize(("make", "single"), PROBLEMS.values(), ids=PROBLEMS)
def test_a_proven_result_does_not_depend_on_the_deadline(make, single):
    def solve(deadline):
        readings = count()
        budget = Budget(lambda: next(readings) >= deadline)
        # A search is given some grace to find a first design. Here it gets none otherwise.
        budget.grace_until = 0
        with patched(EAGER | {"solver.PrimalHeuristic.advance": lambda *_: None}):
            return solve_within(problem, budget, single=single), next(readings)

    problem = make()
    whole, readings = solve(np.inf)
    assert whole.proven and len(whole.designs)
    cut = [solve(deadline)[0] for deadline in np.unique(np.linspace(0, readings, 8).round())]
    assert {each.proven for each in cut} == {False, True}
    for each in cut:
        if each.proven:
            assert np.array_equal(each.designs, whole.designs)
            assert (each.evaluations, each.bound) == (whole.evaluations, whole.bound)
