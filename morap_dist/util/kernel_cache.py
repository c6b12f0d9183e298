"""The kernels' machine code on disk, in a cache that is safe to share and cannot go stale.

Numba notices edits only in a function's own file and takes no lock. So each module gets a cache
folder named after its source and all that it imports from this package, and a file lock.
"""

import hashlib
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from morap_dist.util.locks import FileLock
from morap_dist.util.user_cache import cache_root

_PACKAGE = Path(__file__).parents[1]
# The module that a statement names, and whatever it takes from there.
_IMPORT = re.compile(r"^(?:from|import) morap_dist([\w.]*)(?: import (\([^)]*|.*))?", re.MULTILINE)


def compile_cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Return a function that Numba compiles with these options, unless the cache holds it."""
    folder = cache_root() / f"{function.__module__}-{digest_sources(function.__module__)}"
    folder.mkdir(exist_ok=True)
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        dispatcher = numba.njit(function, cache=True, **options)
    finally:
        numba.config.CACHE_DIR = users_folder
    if not numba.config.DISABLE_JIT:
        # Before 0.68, Numba starts a new index when the source's time changes, and writes it
        # before the code. A kill between the two would leave it pointing at other code.
        dispatcher._cache._cache_file._source_stamp = folder.name
        dispatcher._cache._index_key = _name_entry
        _share_cache(dispatcher, _lock(folder))
    return dispatcher


def _name_entry(signature: Any, codegen: Any) -> tuple[Any, ...]:
    """Return the key of a kernel's code for these argument types on this processor.

    A named tuple may bring methods, so the key has the sources of its class too.
    """
    homes = [digest_sources(each.__module__) for each in list_tuple_classes(signature)]
    return str(signature), *homes, codegen.magic_tuple()


def list_tuple_classes(kinds: Iterable[Any]) -> Iterator[type]:
    """Yield the class of each named tuple among these Numba types, at any depth."""
    for kind in kinds:
        if isinstance(kind, numba.types.BaseNamedTuple):
            yield kind.instance_class
        if isinstance(kind, numba.types.BaseTuple):
            yield from list_tuple_classes(kind)
        elif isinstance(kind, numba.types.CPointer):
            yield from list_tuple_classes([kind.dtype])


class _NotCached(Exception):
    """The cache lacks a kernel, and the lock for compiling it is not yet held."""


def _share_cache(dispatcher: Any, lock: FileLock) -> None:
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
def _lock(folder: Path) -> FileLock:
    return FileLock(folder / "lock")


@cache
def digest_sources(module: str) -> str:
    """Return a hash of a module's text, and of all that it imports from this package."""
    pending, texts = [Path(getattr(sys.modules.get(module), "__file__", None) or "")], {}
    while pending:
        path = pending.pop()
        # How code is cached does not shape it.
        if path not in texts and path != Path(__file__):
            texts[path], imported = _read_source(path)
            pending += imported
    return hashlib.sha256("".join([numba.__version__, *texts.values()]).encode()).hexdigest()[:16]


@cache
def _read_source(path: Path) -> tuple[str, list[Path]]:
    """Return a source and the files of this package that it imports.

    It is read once, so that code in memory is never cached under a later edit's key.
    """
    text, imported = path.read_text(encoding="utf-8") if path.is_file() else "", []
    for dotted, names in _IMPORT.findall(text):
        named = _PACKAGE.joinpath(*dotted.split("."))
        if named.is_dir():
            # What is taken from a package may be one of its modules.
            imported += [named / f"{name}.py" for name in ("__init__", *re.findall(r"\w+", names))]
        else:
            imported.append(named.with_suffix(".py"))
    return text, imported
