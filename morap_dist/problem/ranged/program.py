"""Moved."""

from morap_dist.problem.rrap.program import *  # noqa: F403
