"""Keep what Numba compiles in one fork for the forks after it.

Numba freezes the globals that a function reads into its machine code. So the code is kept under a
hash of those values too, and a run gets only what it would have compiled itself.
"""

import itertools
import marshal
import pickle
import secrets
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from hashlib import sha256
from types import ModuleType
from typing import Any

import numpy as np
from numba.core import event, sigutils
from numba.core.bytecode import FunctionIdentity
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher
from numba.core.registry import cpu_target

from morap_dist.usercode.bytecode import list_globals
from morap_dist.usercode.origins import is_library

_MOST_KEPT = 500
# Numba compiles in the address of a larger array, and not its content.
_MOST_FROZEN_BYTES = 10**6
# The code by the hash of what shaped it, as the name of its module and a pickle, and once loaded.
_kept: dict[str, tuple[str, bytes]] = {}
_loaded: dict[str, CompileResult] = {}


@contextmanager
def reuse() -> Iterator[dict[str, tuple[str, bytes]]]:
    """In a fork, compile only what is not kept. Yield the new code, to be passed to `keep`."""
    new: dict[str, tuple[str, bytes]] = {}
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
                code = _loaded.get(key) or _load(_kept[key][1])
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
                    new[key] = code.fndesc.modname, pickle.dumps(code._reduce())
            return entry_point

    # Symbols are numbered, and two forks must not give one number to different code.
    FunctionIdentity._unique_ids = itertools.count(secrets.randbits(48))
    # The parent's listeners would draw on its progress display.
    event._registered.clear()
    Dispatcher.compile = compile_once  # type: ignore[method-assign, assignment]
    yield new


def keep(compiled: dict[str, tuple[str, bytes]]) -> None:
    """Keep the code that a fork has compiled."""
    if len(_kept) < _MOST_KEPT:
        _kept.update(compiled)


def load_kept() -> None:
    """Load the code of the modules that are imported here, so that no later fork has to."""
    for key in _kept.keys() - _loaded.keys():
        module, pickled = _kept[key]
        # Loading parallel code would start threads.
        if module in sys.modules and b"_reload_parfors" not in pickled:
            with suppress(Exception), global_compiler_lock:
                _loaded[key] = _load(pickled)


def _list_frozen(value: Any, seen: set[int]) -> Iterator[object]:
    """Yield all about a value that can shape code that uses it. Raise if there is no telling."""
    if isinstance(value, Dispatcher) and id(value) in seen:
        yield "again"
    elif isinstance(value, Dispatcher):
        seen.add(id(value))
        # What it has compiled already may hold older values.
        yield [code.fndesc.mangled_name for code in value.overloads.values()]
        yield repr(value.targetoptions), repr(value.locals)
        function = value.py_func
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        used = (each for _, each in list_globals(function))
        # Later formats record which constants happen to be shared.
        yield marshal.dumps(function.__code__, 2)
        yield from _list_frozen((function.__defaults__, *cells, *used), seen)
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


def _load(pickled: bytes) -> CompileResult:
    cpu_target.target_context.refresh()
    return CompileResult._rebuild(cpu_target.target_context, *pickle.loads(pickled))
