"""Moved to `usercode`."""

from morap_dist.usercode.exits import allow_exit

__all__ = ["allow_exit"]
