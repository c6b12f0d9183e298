"""Moved to `problem.rrap`."""
