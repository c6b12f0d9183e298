"""Write the objects that wrap a function: methods, partials, caches and compiled functions."""

import functools
import sys
import types
from enum import Enum
from typing import Any

from morap_dist.usercode.inline.writer import MOVE_TO_MODULE, CannotCarry, Writer
from morap_dist.usercode.origins import is_importable

_CACHE = type(functools.cache(len))
_BOUND = (types.MethodType, types.BuiltinMethodType, types.MethodWrapperType)
_UNBOUND = (types.MethodDescriptorType, types.WrapperDescriptorType)


def write_wrapper(writer: Writer, value: Any) -> str | None:
    """Write one of the standard library's wrappers as the call that makes it."""
    kind, text = type(value), writer.text
    if kind is types.MethodType and not _is_library_method(value):
        return writer.call(text.refer("types", "MethodType"), value.__func__, value.__self__)
    if kind in _BOUND and value.__self__ is not None:
        return writer.call(text.builtin("getattr"), value.__self__, value.__name__)
    if kind in _UNBOUND:
        return f"{writer.write(value.__objclass__)}.{value.__name__}"
    if isinstance(value, Enum) and kind.__members__.get(value.name) is value:
        return f"{writer.write(kind)}[{value.name!r}]"
    if kind in (staticmethod, classmethod):
        return writer.call(text.builtin(kind.__name__), value.__func__)
    if kind is property:
        return writer.call(text.builtin("property"), value.fget, value.fset, value.fdel)
    if kind is types.MappingProxyType:
        return writer.call(text.refer("types", "MappingProxyType"), dict(value))
    if kind is functools.cached_property:
        return writer.create(value, writer.call(writer.write(kind), value.func))
    if kind is functools.partial:
        arguments = writer.write_arguments((value.func, *value.args), value.keywords)
        variable = writer.create(value, f"{writer.write(kind)}({arguments})")
        for name, each in vars(value).items():
            if name != "__doc__":
                writer.set_attribute(variable, name, each)
        return variable
    if kind is _CACHE:
        decorator = writer.call(text.refer("functools", "lru_cache"), **value.cache_parameters())
        return writer.create(value, writer.call(decorator, value.__wrapped__))
    if kind is types.FunctionType and value.__code__.co_qualname.startswith("singledispatch."):
        return _write_generic_function(writer, value)
    return None


def write_compiled(writer: Writer, value: Any) -> str | None:
    """Write a function that Numba compiles. Each worker compiles it again."""
    kind = type(value)
    if not kind.__module__.startswith("numba.") or not callable(value):
        return None
    numba = writer.text.refer("numba")
    if kind.__name__ == "CPUDispatcher":
        options = dict(sorted(value.targetoptions.items()))
        decorator = writer.call(f"{numba}.jit", **options, locals=dict(value.locals))
        code, method = writer.call(decorator, value.py_func), "compile"
        fixed = [] if value._can_compile else value.nopython_signatures
    elif kind.__name__ == "DUFunc":
        dispatcher = value._dispatcher
        identity = "reorderable" if value.reorderable and value.identity is None else value.identity
        identity = {} if identity is None else {"identity": identity}
        options = dict(sorted(dispatcher.targetoptions.items())) | identity
        code = writer.call(writer.call(f"{numba}.vectorize", **options), dispatcher.py_func)
        overloads = dispatcher.overloads.values() if value._frozen else ()
        fixed, method = [each.signature for each in overloads], "add"
    elif kind.__module__.startswith("numba.core.types"):
        return _write_type(writer, value)
    else:
        raise CannotCarry(f"is one of Numba's {kind.__name__} objects", MOVE_TO_MODULE)
    if known := writer.recall(value):
        return known
    variable = writer.create(value, code)
    if fixed:
        # Compiling reads the function's globals, so it waits until they are all set.
        signatures = (f"{each.return_type!r}(*{each.args!r})" for each in fixed)
        writer.text.last_statements += [f"{variable}.{method}({each!r})" for each in signatures]
        writer.text.last_statements.append(f"{variable}.disable_compile()")
    return variable


def _is_library_method(method: types.MethodType) -> bool:
    """Return whether a method is found by its name, in a class that need not be written first."""
    owner = method.__self__
    home = sys.modules.get((owner if isinstance(owner, type) else type(owner)).__module__)
    is_named = getattr(owner, getattr(method, "__name__", ""), None) == method
    return is_named and home is not None and is_importable(vars(home))


def _write_type(writer: Writer, value: Any) -> str:
    """Write one of Numba's types from its text, as its state holds a number that varies."""
    names = f"{writer.text.builtin('vars')}({writer.text.refer('numba.core.types')})"
    return f"{writer.text.builtin('eval')}({repr(value)!r}, {{**{names}}})"


def _write_generic_function(writer: Writer, value: Any) -> str:
    code = writer.call(writer.text.refer("functools", "singledispatch"), value.registry[object])
    variable = writer.create(value, code)
    for kind, function in value.registry.items():
        if kind is not object:
            writer.text.add(writer.call(f"{variable}.register", kind, function))
    return variable
