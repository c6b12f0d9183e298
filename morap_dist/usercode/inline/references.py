"""Write modules, and what can be imported from them, as imports."""

import inspect
import sys
import types
import warnings
from contextlib import suppress
from functools import reduce
from itertools import accumulate
from typing import Any

import numpy as np

from morap_dist.usercode.inline.writer import CannotCarry, Writer
from morap_dist.usercode.origins import is_importable, is_in_library

_CREATOR = "deap.creator"
_STREAMS = ("stdout", "stderr")


def write_reference(writer: Writer, value: Any) -> str | None:
    """Write a module, or a function, class or single instance that a module holds."""
    if isinstance(value, types.ModuleType):
        if not is_importable(vars(value)):
            raise CannotCarry(
                "is a module that cannot be imported by its name",
                "Use the names in it directly, or import it from a file of its own name.",
            )
        return writer.import_from(vars(value))
    if callable(value) and (found := _find_definition(value)):
        module, path = found
        first, dot, rest = path.partition(".")
        return writer.import_from(vars(module), first) + dot + rest
    return None


def write_library_object(writer: Writer, value: Any) -> str | None:
    """Write an object that its library keeps in a global, such as `scipy.stats.norm`, by name."""
    for name in _STREAMS:
        if value is getattr(sys, name):
            return f"{writer.text.refer('sys')}.{name}"
    if type(value).__module__ != "builtins" and is_in_library(type(value)):
        module = sys.modules[type(value).__module__]
        for name, each in vars(module).copy().items():
            if each is value:
                return writer.import_from(vars(_find_public_module(module, name, value)), name)
    return None


def _find_definition(value: Any) -> tuple[types.ModuleType, str] | None:
    """Return an importable module in which a callable's own name leads to it, and that name."""
    path = getattr(value, "__qualname__", None) or getattr(value, "__name__", None)
    if not isinstance(path, str):
        return None
    homes: list[Any] = [getattr(value, "__module__", None)]
    if inspect.isroutine(value) and (owner := getattr(value, "__self__", None)) is not None:
        # Such as `random.randint`. It must stay bound to the generator that each run seeds.
        if not isinstance(owner, type | types.ModuleType):
            homes, path = ["random", type(owner).__module__], value.__name__
    elif isinstance(value, np.ufunc):
        homes += ["numpy", "scipy.special"]
    elif homes == ["builtins"] and isinstance(value, type):
        # Such as the type of None, which `builtins` does not hold.
        aliases = sorted(name for name, each in vars(types).items() if each is value)
        if aliases:
            homes, path = ["types"], aliases[0]
    for home in homes:
        module = sys.modules.get(home) if isinstance(home, str) else None
        if module and is_importable(vars(module)) and _look_up(module, path) is value:
            return _find_public_module(module, path, value), path
    return None


def _find_public_module(module: types.ModuleType, path: str, value: Any) -> types.ModuleType:
    """Return the outermost package that offers the value, as that name outlasts versions."""
    for name in accumulate(module.__name__.split("."), "{}.{}".format):
        if (package := sys.modules.get(name)) and _look_up(package, path) is value:
            return package
    return module


def _look_up(module: types.ModuleType, path: str) -> Any:
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        return reduce(getattr, path.split("."), module)
    return None


def write_created(writer: Writer, value: Any) -> str | None:
    """Write DEAP's `creator`, or a class that it has made.

    `creator.create` adds classes to DEAP's own module, where a worker lacks them. The written
    module keeps them in a stand-in, so that importing it replaces none of the user's classes.
    """
    if isinstance(value, types.ModuleType) and value.__name__ == _CREATOR:
        text = writer.text
        variable = writer.create(value, writer.call(text.refer("types", "ModuleType"), "creator"))
        text.add(f"{variable}.__getattr__ = {text.refer(_CREATOR)}.__getattribute__")
        return variable
    if _is_created(value):
        return writer.create(value, writer.call(writer.write(type(value)), *value.reduce_args))
    return None


def write_created_attributes(writer: Writer, module: types.ModuleType, names: list[str]) -> None:
    """Give the stand-in the classes among the attributes that one function takes from a module."""
    # A function that creates classes gets them from the real module.
    if module.__name__ == _CREATOR and "create" not in names:
        for name in names:
            value = vars(module).get(name)
            if _is_created(value) and (id(module), name) not in writer.variables:
                writer.variables.add((id(module), name))
                writer.set_attribute(writer.write(module), name, value)


def _is_created(value: Any) -> bool:
    return isinstance(value, type) and type(value).__module__ == _CREATOR
