"""A problem for the steps that see only totals."""

from dataclasses import replace
from functools import cache

import numpy as np

from tests.problem.random_problems import load


@cache
def bare_problem(objectives, limit):
    """Its totals are the objectives, and then one resource with a limit. A design is one number."""
    problem = load(
        {"components": [{"subsystem": 1, "reliability": 0.9, "cost": 1}], "max_units": 1}
    )
    ceilings, values = np.array([*[np.inf] * objectives, limit]), np.zeros((1, objectives + 1))
    tables = problem.tables._replace(values=values, ceilings=ceilings, objectives=objectives)
    return replace(problem, tables=tables)
