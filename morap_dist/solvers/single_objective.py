"""Pose a problem's single-objective form to a solver that finds only fronts."""

from dataclasses import replace

import numpy as np

from morap_dist.problem.model import Problem
from morap_dist.problem.tables import LOSS


def pose_as_front(problem: Problem) -> Problem:
    """Return a problem with the same table rows, whose front holds the single-objective optimum.

    It has that form's limits. If the resource to minimise is no objective, it takes the place of
    those that are, because a front of other resources need not come near its least total.
    """
    tables, target = problem.single_tables, problem.single_column
    if target < tables.objectives:
        return replace(problem, tables=tables)
    others = [column for column in range(LOSS + 1, len(tables.ceilings)) if column != target]
    order = [LOSS, target, *others]
    resource_order = [column - 1 for column in order[1:]]
    resources = tuple(problem.resources[index] for index in resource_order)
    values, ceilings = np.ascontiguousarray(tables.values[:, order]), tables.ceilings[order]
    return replace(
        problem,
        tables=tables._replace(values=values, ceilings=ceilings, objectives=2),
        objectives=(problem.objectives[0], resources[0]),
        resources=resources,
        single_column=1,
        single_ceilings=ceilings,
        least_totals=problem.least_totals[resource_order],
    )
