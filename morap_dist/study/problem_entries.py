"""Moved to `problems`."""

from morap_dist.study.problems import read_problems

__all__ = ["read_problems"]
