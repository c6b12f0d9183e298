"""Moved."""

from morap_dist.problem.model import Problem
from morap_dist.problem.rrap.evaluator import RrapTables
from morap_dist.problem.rrap.model import rrap_tables


class RangedProblem(Problem):
    @property
    def ranged(self) -> RrapTables:
        return rrap_tables(self)
