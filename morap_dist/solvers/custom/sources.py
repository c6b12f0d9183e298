"""Moved to `usercode`."""

from morap_dist.usercode.sources import Sources, find_sources, installed_sources

__all__ = ["Sources", "find_sources", "installed_sources"]
