"""Write what can be imported as an import, and what wraps a function as the call that made it."""

import functools
import inspect
import sys
import types
import warnings
from contextlib import suppress
from enum import Enum
from functools import reduce
from itertools import accumulate
from typing import Any

import numpy as np

from morap_dist.usercode.inline.writer import MOVE_TO_MODULE, CannotCarry, Writer
from morap_dist.usercode.origins import is_importable, is_library

_CREATOR = "deap.creator"
_STREAMS = ("stdout", "stderr")
_CACHE = type(functools.cache(len))
_BOUND = (types.MethodType, types.BuiltinMethodType, types.MethodWrapperType)


def write_reference(writer: Writer, value: Any) -> str | None:
    """Write a module, or a function, class or single instance that a module holds."""
    if isinstance(value, types.ModuleType):
        if not is_importable(vars(value)):
            raise CannotCarry("is a module that cannot be imported. Use the names in it directly.")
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
    module = sys.modules.get(type(value).__module__)
    if module and module.__name__ != "builtins" and is_library(module):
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


def write_wrapper(writer: Writer, value: Any) -> str | None:
    """Write one of the standard library's wrappers as the call that makes it."""
    kind, text = type(value), writer.text
    if kind is types.MethodType and not _is_library_method(value):
        return writer.call(text.refer("types", "MethodType"), value.__func__, value.__self__)
    if kind in _BOUND and value.__self__ is not None:
        return writer.call(text.builtin("getattr"), value.__self__, value.__name__)
    if isinstance(value, Enum) and kind.__members__.get(value.name) is value:
        return f"{writer.write(kind)}[{value.name!r}]"
    if kind in (staticmethod, classmethod):
        return writer.call(text.builtin(kind.__name__), value.__func__)
    if kind is property:
        return writer.call(text.builtin("property"), value.fget, value.fset, value.fdel)
    if kind is functools.cached_property:
        return writer.create(value, writer.call(writer.write(kind), value.func))
    if kind is functools.partial:
        code = writer.call(writer.write(kind), value.func, *value.args, **value.keywords)
        variable = writer.create(value, code)
        for name, each in vars(value).items():
            if name != "__doc__":
                writer.set_attribute(variable, name, each)
        return variable
    if kind is _CACHE:
        decorator = writer.call(text.refer("functools", "lru_cache"), **value.cache_parameters())
        return writer.create(value, writer.call(decorator, value.__wrapped__))
    return None


def write_compiled(writer: Writer, value: Any) -> str | None:
    """Write a function that Numba compiles. Each worker compiles it again."""
    kind = type(value)
    if not kind.__module__.startswith("numba.") or not callable(value):
        return None
    text = writer.text
    numba = text.refer("numba")
    if kind.__module__.startswith("numba.core.types"):
        # A type is written from its text, as its state holds a number that varies.
        names = f"{text.builtin('vars')}({text.refer('numba.core.types')})"
        return f"{text.builtin('eval')}({repr(value)!r}, {{**{names}}})"
    extra: dict[str, Any]
    if kind.__name__ == "CPUDispatcher":
        inner, maker, method, extra = value, "jit", "compile", {"locals": dict(value.locals)}
        is_fixed = not value._can_compile
    elif kind.__name__ == "DUFunc":
        inner, maker, method, is_fixed = value._dispatcher, "vectorize", "add", value._frozen
        identity = "reorderable" if value.reorderable and value.identity is None else value.identity
        extra = {} if identity is None else {"identity": identity}
    else:
        raise CannotCarry(f"is one of Numba's {kind.__name__} objects. {MOVE_TO_MODULE}")
    options = dict(sorted(inner.targetoptions.items())) | extra
    code = writer.call(writer.call(f"{numba}.{maker}", **options), inner.py_func)
    if known := writer.recall(value):
        return known
    variable = writer.create(value, code)
    if is_fixed:
        # Compiling reads the function's globals, so it waits until they are all set.
        for signature in (each.signature for each in inner.overloads.values()):
            given = f"{signature.return_type!r}(*{signature.args!r})"
            text.last_statements.append(f"{variable}.{method}({given!r})")
        text.last_statements.append(f"{variable}.disable_compile()")
    return variable


def _is_library_method(method: types.MethodType) -> bool:
    """Return whether a method is found by its name, in a class that need not be written first."""
    owner = method.__self__
    home = sys.modules.get((owner if isinstance(owner, type) else type(owner)).__module__)
    is_named = getattr(owner, getattr(method, "__name__", ""), None) == method
    return is_named and home is not None and is_importable(vars(home))
