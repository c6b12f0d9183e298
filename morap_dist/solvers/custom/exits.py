"""No longer needed."""

from contextlib import nullcontext as allow_exit

__all__ = ["allow_exit"]
