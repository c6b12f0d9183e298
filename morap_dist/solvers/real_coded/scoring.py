"""Evaluate genes for a search, which tells feasible designs by their totals alone."""

from morap_dist.problem.evaluator import total_violation
from morap_dist.problem.ranged.evaluator import RangedTables, Workspace, evaluate_genes_into
from morap_dist.problem.size_limits import MAX_AMOUNT
from morap_dist.problem.tables import CERTAIN_FAILURE, LOSS
from morap_dist.util.arrays import Floats
from morap_dist.util.intrinsics import expanded


@expanded
def score_genes(ranged: RangedTables, genes: Floats, totals: Floats, scratch: Workspace) -> None:
    """Write a design's totals. If a formula gives no valid amount, they are the worst possible."""
    violation = evaluate_genes_into(ranged, genes, totals, scratch)
    if violation > total_violation(ranged.ceilings, totals):
        for column in range(len(totals)):
            totals[column] = CERTAIN_FAILURE if column == LOSS else MAX_AMOUNT
