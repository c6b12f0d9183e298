"""Prove the optimum of the single-objective form, and leave it within the stated limits."""

import math
from collections.abc import Callable

import numpy as np

from morap_dist.problem.ranged.model import RangedProblem
from morap_dist.problem.tables import LIMIT_TOLERANCE
from morap_dist.solvers.exact.budget import Budget
from morap_dist.solvers.exact.ranged.cells import SUBSYSTEM, UNITS
from morap_dist.solvers.exact.ranged.counting import CountingSearch
from morap_dist.solvers.exact.ranged.search import Search
from morap_dist.solvers.exact.ranged.space import Space
from morap_dist.util.arrays import Floats

# The search goes on past the tolerance of a proof, to these, while that is cheap.
_SERIES_AIM, _NETWORK_AIM = 2e-10, 1e-7
_WORK_PAST_PROOF = 1_000_000_000
# A series system that is unproven after this many nodes is searched again by its total of units.
_NODES_BEFORE_COUNTING = 2000
_POLISH_TOLERANCE, _POLISH_NODES, _POLISH_PLANES = 1e-11, 40, 3


def search_optimum(
    problem: RangedProblem, space: Space, budget: Budget, on_node: Callable[[Search], None]
) -> Search:
    """Search until the optimum is proven or the budget ends, calling `on_node` after each node."""
    aim = _NETWORK_AIM if space.in_network else _SERIES_AIM
    task = space, problem.single_column, problem.single_ceilings, aim
    search, may_count = Search(*task), not space.in_network
    stop_at = math.inf
    while not budget.exhausted and budget.work < stop_at and search.advance(budget):
        on_node(search)
        if stop_at == math.inf and search.gap <= problem.optimum_tolerance / 2:
            stop_at = budget.work + _WORK_PAST_PROOF
        if may_count and stop_at == math.inf and search.nodes >= _NODES_BEFORE_COUNTING:
            search, may_count = CountingSearch(*task, search), False
    return search


def polish(
    space: Space, column: int, ceilings: Floats, genes: Floats, budget: Budget
) -> Floats | None:
    """Tune a design's reliabilities under the limits as stated, without their tolerance.

    A reader who checks the design then finds no slack below 0. Returns None if nothing is found.
    """
    cells = space.cells[space.cells[:, UNITS] == genes[space.cells[:, SUBSYSTEM].astype(np.int64)]]
    # A resource that the reliabilities do not change keeps its tolerance: it may be on its limit.
    moves = np.concatenate([[True], np.diff(space.ranged.program.starts) > 1])
    stated = np.where(moves, ceilings / (1 + LIMIT_TOLERANCE) * (1 - 1e-15), ceilings)
    search = Search(space, column, stated, _POLISH_TOLERANCE, [genes], cells)
    for _ in range(_POLISH_PLANES if search.uses_planes else _POLISH_NODES):
        if not search.advance(budget):
            break
    return search.genes
