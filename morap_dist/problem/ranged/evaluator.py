"""Moved."""

from morap_dist.problem.rrap.evaluator import *  # noqa: F403
from morap_dist.problem.rrap.evaluator import RrapTables, RrapWorkspace

RangedTables, Workspace = RrapTables, RrapWorkspace
