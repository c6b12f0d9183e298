"""Moved to tests/usercode."""

from tests.usercode.cells import run_cells

__all__ = ["run_cells"]
