"""A problem without designs, for the steps that see only totals."""

from types import SimpleNamespace

import numpy as np

from morap_dist.problem.tables import Tables


def bare_problem(objectives, limit):
    """Its totals are the objectives, and then one resource with a limit. A design is one number."""
    ceilings, nothing = np.array([*[np.inf] * objectives, limit]), np.zeros(0)
    values, diagram = np.zeros((1, objectives + 1)), np.zeros((0, 3), np.int32)
    tables = Tables(np.array([0, 1]), values, nothing, nothing, ceilings, objectives, diagram)
    encoding = SimpleNamespace(lower=[0], gene_type=np.uint16)
    return SimpleNamespace(
        tables=tables, encoding=encoding, no_designs=np.zeros((0, 1), np.int32), continuous=False
    )
