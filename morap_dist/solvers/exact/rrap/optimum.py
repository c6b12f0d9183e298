"""Prove the optimum of the single-objective form, and leave it within the stated limits."""

import math
from dataclasses import replace

import numpy as np

from morap_dist.problem.model import Problem
from morap_dist.problem.tables import LIMIT_TOLERANCE, LOSS
from morap_dist.solvers.exact.budget import Budget
from morap_dist.solvers.exact.rrap.cells import ROUNDING_MARGIN, SUBSYSTEM, UNITS
from morap_dist.solvers.exact.rrap.search import CellSearch, CountingSearch
from morap_dist.solvers.exact.rrap.space import CellSpace
from morap_dist.solvers.outcome import Outcome, build_outcome
from morap_dist.util.arrays import Floats
from morap_dist.util.deterministic_math import expm1_each

# The search goes on past the tolerance of a proof, to these, while that is cheap.
_SERIES_AIM, _NETWORK_AIM = 2e-10, 1e-7
_WORK_PAST_PROOF = 1_000_000_000
# A series system that is unproven after this many nodes is searched again by its total of units.
_NODES_BEFORE_COUNTING = 2000
_POLISH_TOLERANCE, _POLISH_NODES, _POLISH_PLANES = 1e-11, 40, 3


def find_optimum(problem: Problem, budget: Budget) -> Outcome:
    """Return the best design found, with its bound."""
    space = CellSpace(problem)
    search = _search(problem, space, budget)
    bound, column = search.bound * (1 - 2 * ROUNDING_MARGIN), problem.single_column
    if search.genes is None:
        proven = bound == math.inf
        nothing = build_outcome(problem, problem.no_designs, budget.evaluations, proven=proven)
        return replace(nothing, bound=None if proven else bound)
    polished = polish(space, column, problem.single_ceilings, search.genes, budget)
    found = [
        build_outcome(problem, genes[None], budget.evaluations, single=True)
        for genes in (polished, search.genes)
        if genes is not None
    ]
    # The polished design comes first, unless giving up the limits' tolerance costs the proof.
    for outcome in found:
        if _agree(problem, outcome.totals[0, column], bound):
            return replace(outcome, proven=True, bound=bound)
    return replace(min(found, key=lambda each: each.totals[0, column]), bound=bound)


def _agree(problem: Problem, best: float, bound: float) -> bool:
    """Return whether a total is within the tolerance of a proof from its bound."""
    if problem.single_column == LOSS:
        best, bound = -expm1_each(-np.array([best, bound]))
    return bool(best - bound <= problem.optimum_tolerance * best)


def _search(problem: Problem, space: CellSpace, budget: Budget) -> CellSearch:
    """Search until the optimum is proven or the budget ends."""
    aim = _NETWORK_AIM if space.in_network else _SERIES_AIM
    task = space, problem.single_column, problem.single_ceilings, aim
    search, may_count = CellSearch(*task), not space.in_network
    stop_at = math.inf
    with budget.watched(lambda: search.genes is not None, lambda: search.standing):
        while budget.work < stop_at and not budget.exhausted and search.advance(budget):
            if stop_at == math.inf and search.gap <= problem.optimum_tolerance / 2:
                stop_at = budget.work + _WORK_PAST_PROOF
            if may_count and stop_at == math.inf and search.nodes >= _NODES_BEFORE_COUNTING:
                search, may_count = CountingSearch(*task, search), False
    return search


def polish(
    space: CellSpace, column: int, ceilings: Floats, genes: Floats, budget: Budget
) -> Floats | None:
    """Tune a design's reliabilities under the limits as stated, without their tolerance.

    A reader who checks the design then finds no slack below 0. Returns None if nothing is found.
    """
    cells = space.cells[space.cells[:, UNITS] == genes[space.cells[:, SUBSYSTEM].astype(np.int64)]]
    # A resource that the reliabilities do not change keeps its tolerance: it may be on its limit.
    moves = np.concatenate([[True], np.diff(space.rrap.program.starts) > 1])
    stated = np.where(moves, ceilings / (1 + LIMIT_TOLERANCE) * (1 - 1e-15), ceilings)
    search = CellSearch(space, column, stated, _POLISH_TOLERANCE, [genes], cells)
    for _ in range(_POLISH_PLANES if search.uses_planes else _POLISH_NODES):
        if not search.advance(budget):
            break
    return search.genes
