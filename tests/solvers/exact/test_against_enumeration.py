"""Problems large enough for the bounds to matter, against the scores of all their designs."""

import numpy as np
import pytest

from morap_dist.problem.evaluator import evaluate
from morap_dist.solvers.exact.budget import Budget
from morap_dist.solvers.exact.solver import solve_within
from morap_dist.solvers.outcome import build_outcome
from tests.problem.random_problems import load
from tests.solvers.exact.generated import RESOURCES, catalogue, ladder
from tests.solvers.exact.routes import routes_for

STRUCTURES = {
    "series": {},
    "ladder": ladder(2),
    "voting": {"formula": "at_least(2, series(1, 2), parallel(3, 4), 5, 6)"},
    "idle subsystem": {"paths": [[1, 2, 3], [4, 5], [1, 5], [1, 5, 6]]},
}


def case_of(seed, structure):
    """Up to five limits, whole or decimal amounts, and systems that hardly ever fail or work."""
    random = np.random.default_rng(seed)
    resources = int(random.choice([2, 3, 5]))
    reliabilities = [(0.6, 0.98), (0.6, 0.98), (0.97, 0.99), (1e-7, 1e-6)][seed % 4]
    case = {
        "components": catalogue(seed, 6, 2, resources, int(random.integers(3)), reliabilities),
        "max_units": 3,
        "objectives": ["reliability", *RESOURCES[: int(random.integers(1, 3))]],
        "limits": {name: int(random.integers(45, 80)) for name in RESOURCES[1:resources]},
        "structure": STRUCTURES[structure],
    }
    if seed % 3 == 0 and reliabilities[0] > 0.5:
        case["single_objective"] = {"optimize": RESOURCES[resources - 1], "min_reliability": 0.7}
    return case


def check(case):
    problem = load(case)
    first = problem.tables.first
    designs = (np.indices(np.diff(first)).reshape(len(first) - 1, -1).T + first[:-1]).astype(
        np.int32
    )
    designs = designs[evaluate(problem.tables, np.ascontiguousarray(designs))[1] == 0]
    for single in (False, True):
        expected = build_outcome(problem, designs, 0, single=single).totals
        columns = [problem.single_column, 0] if single else slice(len(problem.objectives))
        for name, route in routes_for(case, single).items():
            with route():
                outcome = solve_within(problem, Budget(allowance=5e9), single=single)
            assert outcome.proven, name
            found = by_last_column(outcome.totals[:, columns])
            np.testing.assert_allclose(
                found, by_last_column(expected[:, columns]), 1e-11, 0, err_msg=name
            )


def by_last_column(points):
    """Losses that all but tie may come in either order."""
    return points[np.lexsort(points.round(6).T)]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("structure", STRUCTURES)
def test_front_and_optimum(structure, seed):
    check(case_of(seed, structure))
