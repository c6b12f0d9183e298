"""Moved to `usercode`."""

from morap_dist.solvers.custom.function import load_here
from morap_dist.usercode.callables import FunctionName, describe, name_function

__all__ = ["FunctionName", "describe", "load_here", "name_function"]
