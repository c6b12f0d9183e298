"""The exact solver's entry for a problem with `reliability_range`."""

import math
from dataclasses import replace
from time import monotonic

import numpy as np

from morap_dist.problem.ranged.model import RangedProblem
from morap_dist.problem.tables import LOSS
from morap_dist.solvers.exact.budget import Budget
from morap_dist.solvers.exact.ranged.cells import ROUNDING_MARGIN
from morap_dist.solvers.exact.ranged.front import cover_front
from morap_dist.solvers.exact.ranged.optimum import polish, search_optimum
from morap_dist.solvers.exact.ranged.search import Search
from morap_dist.solvers.exact.ranged.space import Space
from morap_dist.solvers.outcome import Outcome, build_outcome
from morap_dist.solvers.watch import SECONDS_BETWEEN_REPORTS, Standing, current_watcher
from morap_dist.util.deterministic_math import expm1_each


def solve_ranged(problem: RangedProblem, budget: Budget, *, single: bool) -> Outcome:
    """Return the optimum with its bound, or points along the front with their gap.

    Raises
    ------
    InputError
        If a resource formula falls as the reliability rises.
    """
    space = Space(problem)
    if watcher := current_watcher():
        overdue = budget.overdue
        budget.overdue = lambda: watcher.stop_asked or overdue()
        watcher.can_stop = not single
    if single:
        return _solve_single(problem, space, budget)
    designs, gap = cover_front(problem, space, budget)
    proven = gap <= problem.front_gap
    outcome = build_outcome(problem, designs, budget.evaluations, proven=proven)
    return replace(outcome, gap=gap if gap < math.inf and len(designs) else None)


def _solve_single(problem: RangedProblem, space: Space, budget: Budget) -> Outcome:
    watcher, due = current_watcher(), monotonic() + SECONDS_BETWEEN_REPORTS

    def report(search: Search) -> None:
        nonlocal due
        if watcher is not None:
            watcher.can_stop = search.genes is not None
            if monotonic() >= due and search.bound < math.inf:
                watcher.show(Standing(search.best if watcher.can_stop else None, search.bound))
                due = monotonic() + SECONDS_BETWEEN_REPORTS

    search = search_optimum(problem, space, budget, report)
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


def _agree(problem: RangedProblem, best: float, bound: float) -> bool:
    """Return whether a total is within the tolerance of a proof from its bound."""
    if problem.single_column == LOSS:
        best, bound = -expm1_each(-np.array([best, bound]))
    return bool(best - bound <= problem.optimum_tolerance * best)
