"""Moved to `problems`."""

from morap_dist.study.problems import LoadedProblem, ProblemLoader

__all__ = ["LoadedProblem", "ProblemLoader"]
