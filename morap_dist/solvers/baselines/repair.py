"""Bring an infeasible design within the limits, from the subsystems' own figures alone.

The repair is a greedy descent on the excess over the limits. At a local minimum it doubles the
weight of each broken limit, which is the breakout method. It evaluates no network: the floor is
judged by the sum of the subsystems' losses, which is exact in series and otherwise too high.
"""

import numpy as np

from morap_dist.problem.model import Problem
from morap_dist.problem.tables import LOSS, TIE
from morap_dist.solvers.neighbourhood import find_moves
from morap_dist.util.arrays import Designs, Floats, Ints
from morap_dist.util.deterministic_math import log_each

_MOST_BREAKOUTS = 60
_MOST_ROUNDS = 5_000
# A round takes one step for this many subsystems, so that large systems need few rounds.
_SUBSYSTEMS_PER_STEP = 20


def repair_design(problem: Problem, start: Designs) -> Designs | None:
    """Return a design near `start` within the single-objective form's limits on resources.

    It also meets the floor, or else comes as near as any that the descent met. The result is None
    if none was within the resources.
    """
    design, weights = start.copy(), np.ones(len(problem.single_ceilings))
    best, least_shortfall, breakouts = None, np.inf, 0
    for _ in range(_MOST_ROUNDS):
        excesses = _measure_excesses(problem, _add_up(problem, design))
        if not excesses[LOSS + 1 :].any() and excesses[LOSS] < least_shortfall:
            best, least_shortfall = design.copy(), excesses[LOSS]
        if least_shortfall == 0 or breakouts == _MOST_BREAKOUTS:
            break
        if not _descend(problem, design, weights):
            weights[excesses > 0] *= 2
            breakouts += 1
    return best


def _descend(problem: Problem, design: Designs, weights: Floats) -> bool:
    """Take the steps that harm the objective least for the excess that they remove, if any do."""
    values, totals = problem.tables.values, _add_up(problem, design)
    owners, rows = _list_steps(problem, design)
    changes = values[rows] - values[design[owners]]
    excess = _weigh_excess(problem, totals, weights)
    relief = excess - _weigh_excess(problem, totals + changes, weights)
    useful = np.flatnonzero(relief > TIE * excess)
    order = np.argsort(changes[useful, problem.single_column] / relief[useful], kind="stable")
    moved = set()
    for step in useful[order[: 1 + len(design) // _SUBSYSTEMS_PER_STEP]]:
        after = _weigh_excess(problem, totals + changes[step], weights)
        if owners[step] not in moved and after < excess:
            moved.add(owners[step])
            design[owners[step]], totals, excess = rows[step], totals + changes[step], after
    return bool(moved)


def _list_steps(problem: Problem, design: Designs) -> tuple[Ints, Designs]:
    """Return the subsystem and the new row of each step to a neighbouring design."""
    moves = find_moves(problem)
    counts = moves.first[design + 1] - moves.first[design]
    offsets = np.repeat(moves.first[design] - (counts.cumsum() - counts), counts)
    return np.repeat(np.arange(len(design)), counts), moves.rows[offsets + np.arange(len(offsets))]


def _add_up(problem: Problem, design: Designs) -> Floats:
    # Unlike `sum`, `cumsum` adds in one order on every processor.
    return problem.tables.values[design].cumsum(axis=0)[-1]


def _measure_excesses(problem: Problem, totals: Floats) -> Floats:
    """Return the logarithm of each total over its limit, or 0 where it is within the limit.

    A loss can be many powers of ten past the floor, and would otherwise drown the resources.
    """
    ratios = np.maximum(totals, 1e-150) / np.maximum(problem.single_ceilings, 1e-150)
    return log_each(np.maximum(ratios, 1.0))


def _weigh_excess(problem: Problem, totals: Floats, weights: Floats) -> Floats:
    return (_measure_excesses(problem, totals) * weights).cumsum(axis=-1)[..., -1]
