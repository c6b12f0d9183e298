"""Moved to `joining`."""

from morap_dist.cluster.joining import refuse_temporary_copy

__all__ = ["refuse_temporary_copy"]
