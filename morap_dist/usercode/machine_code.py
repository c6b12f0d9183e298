"""Keep what Numba compiles in one fork for the forks after it.

Numba freezes the globals that a function reads into its machine code. So the code is kept under a
hash of those values too, and a run gets only what it would have compiled itself.
"""

import copy
import io
import itertools
import marshal
import pickle
import secrets
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from hashlib import sha256
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core import event, sigutils
from numba.core.bytecode import FunctionIdentity
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher
from numba.core.environment import Environment
from numba.core.funcdesc import FunctionDescriptor, _dynamic_modname
from numba.core.registry import cpu_target

from morap_dist.usercode.bytecode import find_uses
from morap_dist.usercode.origins import is_library

_MOST_KEPT = 500
# Numba compiles in the address of a larger array, and not its content.
_MOST_FROZEN_BYTES = 10**6
# The loaded code, or the pickle of parallel code, since loading that would start threads.
_kept: dict[str, CompileResult | bytes] = {}


@contextmanager
def reuse() -> Iterator[dict[str, bytes]]:
    """In a fork, compile only what is not kept. Yield the new code, to be passed to `keep`."""
    new: dict[str, bytes] = {}
    usual = Dispatcher.compile

    def compile_once(dispatcher: Any, signature: Any) -> Any:
        types, key = tuple(sigutils.normalize_signature(signature)[0]), None
        is_ours = str(dispatcher.py_func.__module__).startswith(("numba.", "morap_dist."))
        if is_ours or types in dispatcher.overloads or not dispatcher._can_compile:
            return usual(dispatcher, signature)
        with global_compiler_lock:
            with suppress(Exception):
                frozen = list(_list_frozen(dispatcher, set()))
                key = sha256(repr((str(signature), frozen)).encode()).hexdigest()
                code = _load(kept) if isinstance(kept := _kept[key], bytes) else kept
                if code.signature.args == types:
                    context = dispatcher.targetctx
                    context.insert_user_function(code.entry_point, code.fndesc, [code.library])
                    dispatcher.add_overload(code)
                    return code.entry_point
            entry_point = usual(dispatcher, signature)
            with suppress(Exception):
                code = dispatcher.overloads[types]
                # Other addresses in the code may be of things that only this fork has.
                is_sound = not code.library.has_dynamic_globals or "address" in frozen
                if key and is_sound and not (code.objectmode or code.lifted):
                    new[key] = _dump(code)
            return entry_point

    # Symbols are numbered, and two forks must not give one number to different code.
    FunctionIdentity._unique_ids = itertools.count(secrets.randbits(48))
    # The parent's listeners would draw on its progress display.
    event._registered.clear()
    Dispatcher.compile = compile_once  # type: ignore[method-assign, assignment]
    yield new


def keep(compiled: dict[str, bytes]) -> None:
    """Load the code that a fork has compiled, so that later forks have it."""
    for key, pickled in compiled.items():
        with suppress(Exception), global_compiler_lock:
            cpu_target.target_context.refresh()
            if len(_kept) < _MOST_KEPT:
                _kept[key] = pickled if b"_reload_parfors" in pickled else _load(pickled)


def _list_frozen(value: Any, seen: set[int]) -> Iterator[object]:
    """Yield all about a value that can shape code that uses it. Raise if there is no telling."""
    if isinstance(value, Dispatcher | FunctionType) and id(value) in seen:
        yield "again"
    elif isinstance(value, Dispatcher):
        seen.add(id(value))
        # What it has compiled already may hold older values.
        yield [code.fndesc.mangled_name for code in value.overloads.values()]
        yield repr(value.targetoptions), repr(value.locals)
        yield from _list_function(value.py_func, seen)
    elif isinstance(value, tuple):
        yield type(value).__name__, getattr(value, "_fields", len(value))
        for each in value:
            yield from _list_frozen(each, seen)
    elif isinstance(value, np.ndarray) and value.nbytes > _MOST_FROZEN_BYTES:
        yield from ("address", id(value), repr(value.__array_interface__))
    elif isinstance(value, type) and issubclass(value, tuple):
        yield value.__name__, getattr(value, "_fields", None)
    elif isinstance(value, ModuleType):
        yield value.__name__
    elif callable(value):
        home = getattr(value, "__module__", None) or type(value).__module__
        if not is_library(sys.modules.get(home)) or hasattr(value, "_dispatcher"):
            raise TypeError(value)
        yield repr(value)
    else:
        yield pickle.dumps(value)


def _list_function(function: FunctionType, seen: set[int]) -> Iterator[object]:
    # Later formats record which constants happen to be shared.
    yield marshal.dumps(function.__code__, 2)
    cells = tuple(cell.cell_contents for cell in function.__closure__ or ())
    yield from _list_frozen((function.__defaults__, cells), seen)
    for name, *attributes in sorted(find_uses(function.__code__).paths):
        value = function.__globals__.get(name)
        while attributes and isinstance(value, ModuleType):
            value = getattr(value, attributes.pop(0))
        yield from _list_frozen(value, seen)


class _Pickler(pickle.Pickler):
    """Leaves out the user's module, which compiled code does not need and loading would import."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, Environment):
            return _make_environment, (value.env_name, list(value.consts))
        if isinstance(value, FunctionDescriptor) and value.modname != _dynamic_modname:
            nameless = copy.copy(value)
            nameless.modname, nameless.global_dict = _dynamic_modname, None
            return nameless.__reduce_ex__(pickle.HIGHEST_PROTOCOL)
        if isinstance(value, type) and not is_library(sys.modules.get(value.__module__)):
            return _find_named_tuple, (id(value), value.__name__)
        return NotImplemented


def _find_named_tuple(address: int, name: str) -> type:
    """Return a class of the user's that an argument has. It must be older than the fork."""
    kinds = (each for kind in tuple.__subclasses__() for each in (kind, *kind.__subclasses__()))
    return next(each for each in kinds if (id(each), each.__name__) == (address, name))


def _make_environment(name: str, constants: list[Any]) -> Environment:
    if (environment := Environment._memo.get(name)) is None:
        environment = Environment._memo[name] = Environment({"__name__": __name__})
        environment.consts[:], environment.env_name = constants, name
    return environment


def _dump(code: CompileResult) -> bytes:
    _Pickler(buffer := io.BytesIO()).dump(code._reduce())
    return buffer.getvalue()


def _load(pickled: bytes) -> CompileResult:
    return CompileResult._rebuild(cpu_target.target_context, *pickle.loads(pickled))
