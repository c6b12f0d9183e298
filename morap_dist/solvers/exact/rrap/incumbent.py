"""What one search seeks, and the best design that it has found."""

import math
from typing import NamedTuple

from morap_dist.problem.rrap.evaluator import RrapTables, RrapWorkspace, evaluate_genes_into
from morap_dist.problem.size_limits import MAX_AMOUNT
from morap_dist.problem.tables import LOSS
from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.deterministic_math import expm1, log
from morap_dist.util.jit import inner, kernel

# Covers the rounding of a sum, so that a design on a limit is never dropped.
ROUNDING = 1e-13
_REPAIR_STEPS = 8


class RrapGoal(NamedTuple):
    """One column to minimise, under ceilings on all."""

    # The column to minimise, and then the others that have a ceiling.
    columns: Ints
    ceilings: Floats
    # Whether the loss is measured as ln Q, as it is in a network. This goes for `best` too.
    logarithmic: bool
    # The search seeks only designs that beat the best one by this share.
    tolerance: float
    # The best design's objective, in one element, and its genes.
    best: Floats
    genes: Floats


@inner
def measure(goal: RrapGoal, column: int, total: float) -> float:
    """Convert a total to the scale on which its lines are drawn."""
    return log(-expm1(-total)) if goal.logarithmic and column == LOSS else total


@inner
def cutoff_of(goal: RrapGoal) -> float:
    """Return the bound from which a node holds nothing worth finding."""
    column = goal.columns[0]
    ceiling = measure(goal, column, goal.ceilings[column])
    if goal.logarithmic and column == LOSS:
        return min(goal.best[0] - goal.tolerance, ceiling + ROUNDING)
    return min(goal.best[0] * (1.0 - goal.tolerance), ceiling * (1.0 + ROUNDING) + 1e-300)


@kernel
def offer(
    rrap: RrapTables, goal: RrapGoal, genes: Floats, totals: Floats, work: RrapWorkspace
) -> bool:
    """Move a design onto the limit that it breaks, and keep it if it is then the best.

    The odds of failing of all units are scaled by one factor, which the secant method finds.
    `genes` is changed. Returns whether a feasible design was reached.
    """
    count, reached = len(rrap.needed), False
    shift = step = before = aim = 0.0
    for attempt in range(_REPAIR_STEPS):
        for gene in range(count, 2 * count):
            moved = genes[gene] / (1.0 + step * (1.0 - genes[gene]))
            genes[gene] = min(max(moved, rrap.lower[gene]), rrap.upper[gene])
        evaluate_genes_into(rrap, genes, totals, work)
        excess = _signed_excess(goal, totals, shift)
        if _is_within(goal, totals):
            reached, value = True, measure(goal, goal.columns[0], totals[goal.columns[0]])
            if value < goal.best[0]:
                goal.best[0] = value
                for gene in range(len(genes)):
                    goal.genes[gene] = genes[gene]
            if attempt == 0 or abs(excess) <= 4.0 * abs(aim):
                break
        if attempt == 0:
            # A little inside the limit, so that the steps do not close in on it from outside.
            aim, step = -math.copysign(min(1e-3 * abs(excess), 1e-6) + 1e-15, excess), 0.5 * excess
        elif excess == before:
            break
        else:
            step *= (aim - excess) / (excess - before)
        step, before = min(max(step, -0.7), 2.0), excess
        shift += step
    return reached


@inner
def _is_within(goal: RrapGoal, totals: Floats) -> bool:
    broken = 0
    for column in range(len(totals)):
        broken += totals[column] > goal.ceilings[column] or totals[column] == MAX_AMOUNT
    return broken == 0


@inner
def _signed_excess(goal: RrapGoal, totals: Floats, shift: float) -> float:
    """Return the relative excess over the resources' limits, or minus that over the floor's.

    The first calls for less reliable units, and the second for more reliable ones. `shift` is
    how far the units were already made less reliable, and so tells which is being repaired.
    """
    excess = -1.0
    for column in range(1, len(totals)):
        if goal.ceilings[column] > 0.0:
            excess = max(excess, totals[column] / goal.ceilings[column] - 1.0)
    if shift < 0.0 or (shift == 0.0 and excess <= 0.0):
        return 1.0 - totals[LOSS] / max(goal.ceilings[LOSS], 1e-300)
    return excess
