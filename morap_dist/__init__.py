"""Distributed, reproducible experiments on multi-objective redundancy allocation.

The names in `__all__` are the whole public interface. Submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from morap_dist.util.errors import InputError
from morap_dist.util.version import __version__ as __version__

if TYPE_CHECKING:
    from morap_dist.analysis.results import load_results
    from morap_dist.problem.loading import load_problem
    from morap_dist.solvers.solve import solve
    from morap_dist.study.run import run_study

__all__ = ["InputError", "load_problem", "load_results", "run_study", "solve"]

# Imported on first use, so that `morap --help` pays for none of the numerical stack.
_HOMES = {
    "load_problem": "morap_dist.problem.loading",
    "load_results": "morap_dist.analysis.results",
    "run_study": "morap_dist.study.run",
    "solve": "morap_dist.solvers.solve",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
