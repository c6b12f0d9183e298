"""Turn a solver that is given as a Python object into a name and the files behind it."""

from collections.abc import Callable
from typing import Any, Self

from morap_dist.solvers.custom.origins import find_home, find_own_root
from morap_dist.solvers.custom.sources import Sources, find_sources, installed_sources
from morap_dist.util.errors import InputError


class FunctionName(str):
    """The text "module:function" for a callable, with its files as they were when it was named.

    A study handles it like the name in a study file.
    """

    sources: Sources
    label: str

    @classmethod
    def of(cls, use: str, sources: Sources, label: str) -> Self:
        name = cls(use)
        name.sources, name.label = sources, label
        return name

    def __reduce__(self) -> tuple[Any, ...]:
        # Records that hold the name are copied and sent about, and need only its text.
        return str, (str(self),)


def name_function(function: Callable[..., Any]) -> FunctionName:
    """Return the name and the files of a callable, or raise InputError if it cannot travel."""
    if home := find_home(function):
        namespace, name = home
        module = namespace["__name__"]
        root = find_own_root(namespace["__spec__"])
        top = module.partition(".")[0]
        if sources := find_sources(module, root) if root else installed_sources(top):
            return FunctionName.of(f"{module}:{name}", sources, f"{module}:{name}")
    raise InputError("define the function at the top level of a module, and import it.")
