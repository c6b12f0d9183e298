"""Numba compilation, with a cache that is safe to share and cannot go stale.

Numba notices edits only in a function's own file and takes no lock. So each module gets a cache
folder named after its source and all that it imports from this package, and a file lock.
"""

import atexit
import getpass
import hashlib
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

# In this form the import is no part of the cache's key. The lock does not shape machine code.
from morap_dist.util import locks

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from morap_dist\.([\w.]+) import", re.MULTILINE)
# No fastmath: every machine must round alike. Without the GIL, signals and threads stay live.
_OPTIONS = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk.

    It may not return a tuple of arrays: Numba would turn a Ctrl-C during it into a SystemError.
    """
    folder = _cache_folder(function.__module__)
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        dispatcher = numba.njit(function, cache=True, **_OPTIONS)
    finally:
        numba.config.CACHE_DIR = users_folder
    if not numba.config.DISABLE_JIT:
        _share_cache(dispatcher, _lock(folder))
    return cast(Function, dispatcher)


def inner(function: Function) -> Function:
    """Compile a function into the kernels that call it. It may not allocate or return arrays.

    That spares the reference counting on each array argument, which dominates a short function.
    """
    return cast(Function, _for_kernels(function, forceinline=False))


def inlined(function: Function) -> Function:
    """Compile as `inner` does, and inline it, where a call would cost more than its work."""
    return cast(Function, _for_kernels(function, forceinline=True))


def _for_kernels(function: Callable[..., Any], forceinline: bool) -> Any:
    # Read now, while the files still hold what was imported.
    _sources(function.__module__)
    dispatcher = numba.njit(function, _nrt=False, forceinline=forceinline, **_OPTIONS)
    if not numba.config.DISABLE_JIT:
        compile_for = dispatcher.compile
        dispatcher.compile = lambda types: compile_for(tuple(map(_general, types)))
    return dispatcher


def _general(argument: Any) -> Any:
    """Widen an argument type, or Numba would compile again for each constant and for int32."""
    return numba.int64 if argument == numba.int32 else numba.types.unliteral(argument)


class _NotCached(Exception):
    """The cache lacks a kernel, and the lock for compiling it is not yet held."""


def _share_cache(dispatcher: Any, lock: locks.FileLock) -> None:
    """Have a kernel compile under the lock, and load without it.

    Numba writes each cache file whole, so only writers must take turns. A thousand workers that
    start from one shared folder then do not queue.
    """
    disk_cache, compile_unlocked = dispatcher._cache, dispatcher.compile

    def load(signature: Any, context: Any) -> Any:
        # Numba's own method first imports the compiler, which is half of a warm start.
        rtsys.initialize(context)
        compiled = disk_cache._load_overload(signature, context)
        if compiled is None and not lock.is_locked:
            raise _NotCached
        return compiled

    def load_or_compile(signature: Any) -> Any:
        # Numba's own lock first, as nested compilation takes them in this order.
        with global_compiler_lock:
            with suppress(_NotCached):
                return compile_unlocked(signature)
            with lock:
                return compile_unlocked(signature)

    disk_cache.load_overload, dispatcher.compile = load, load_or_compile


@cache
def _lock(folder: Path) -> locks.FileLock:
    return locks.FileLock(folder / "lock")


@cache
def _cache_folder(module: str) -> Path:
    digest = hashlib.sha256("".join([numba.__version__, *_sources(module)]).encode())
    folder = _cache_root() / f"{module}-{digest.hexdigest()[:16]}"
    folder.mkdir(exist_ok=True)
    return folder


@cache
def _sources(module: str) -> list[str]:
    """Return the text of a module, and of all that it imports from this package."""
    pending, texts = [Path(str(sys.modules[module].__file__))], {}
    while pending:
        path = pending.pop()
        if path not in texts:
            texts[path] = text = _text_when_first_read(path)
            pending += [_PACKAGE / f"{n.replace('.', '/')}.py" for n in _IMPORT.findall(text)]
    return list(texts.values())


@cache
def _text_when_first_read(path: Path) -> str:
    """Read a source once, so that code in memory is never cached under a later edit's key."""
    return path.read_text(encoding="utf-8") if path.is_file() else ""


@cache
def _cache_root() -> Path:
    for root in _candidate_roots():
        with suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds code that will run, so another user's folder will not do.
            if not hasattr(os, "getuid") or root.stat().st_uid == os.getuid():
                tempfile.TemporaryFile(dir=root).close()
                return root
    root = Path(tempfile.mkdtemp(prefix="morap-dist-"))
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    return root


def _candidate_roots() -> Iterator[Path]:
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        if os.environ.get(variable):
            yield Path(os.environ[variable]).absolute() / "morap-dist"
    with suppress(RuntimeError):
        yield Path.home() / ".cache" / "morap-dist"
    with suppress(KeyError, OSError):
        yield Path(tempfile.gettempdir()) / f"morap-dist-{getpass.getuser()}"
