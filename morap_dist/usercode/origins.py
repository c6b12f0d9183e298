"""Tell where a live object comes from: a user's file, an installed package, or neither."""

import inspect
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec, SourceFileLoader
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy

Namespace = Mapping[str, Any]
_PROVIDED = frozenset({"morap_dist", *sys.stdlib_module_names})


def find_root(spec: ModuleSpec | None) -> Path | None:
    """Return the folder from which a module is imported by its name, if it is plain Python."""
    if spec is None:
        return None
    if spec.origin is None and spec.submodule_search_locations:
        path = Path(next(iter(spec.submodule_search_locations)))
    elif type(spec.loader) is SourceFileLoader and spec.origin:
        path = Path(spec.origin).with_suffix("")
        path = path.parent if path.name == "__init__" else path
    else:
        return None
    parts = tuple(spec.name.split("."))
    return path.absolute().parents[len(parts) - 1] if path.parts[-len(parts) :] == parts else None


def find_own_root(spec: ModuleSpec | None) -> Path | None:
    """Return the root of a module that is the user's own and can travel, and otherwise None."""
    if spec is None or not list_own_places(spec) or not (root := find_root(spec)):
        return None
    return None if _has_compiled_parts(root / spec.name.partition(".")[0]) else root


def list_own_places(spec: ModuleSpec | None) -> list[Path]:
    """Return the file or the folders of a module, unless it is Python's, ours or installed."""
    if spec is None or spec.name.partition(".")[0] in _PROVIDED:
        return []
    places = spec.submodule_search_locations or ([str(spec.origin)] if spec.has_location else [])
    return [path for each in places if not is_in_site(path := Path(each).absolute())]


def locate_module(top: str) -> ModuleSpec | None:
    """Return where `import` would find a top-level module, without running it."""
    with suppress(ImportError, ValueError):
        return find_spec(top)
    return None


def is_library(module: ModuleType | None) -> bool:
    """Return whether a module is Python's, ours or in site-packages."""
    namespace = getattr(module, "__dict__", {})
    top, file = str(namespace.get("__name__")).partition(".")[0], namespace.get("__file__")
    return top != "__main__" and (top in _PROVIDED or is_in_site(Path(file or "")))


def is_importable(namespace: Namespace) -> bool:
    """Return whether these are the globals of a module that another process can get by its name.

    Those of a notebook, a script, and a module that a tool has rewritten or made up are not.
    """
    name, spec = namespace.get("__name__"), namespace.get("__spec__")
    if not isinstance(name, str) or name in ("__main__", "__mp_main__"):
        return False
    top = name.partition(".")[0]
    if isinstance(spec, ModuleSpec) and spec.name == name and find_root(spec):
        return True
    module = sys.modules.get(name)
    if getattr(module, "__dict__", None) is not namespace:
        return False
    file = str(namespace.get("__file__") or getattr(sys.modules.get(top), "__file__", ""))
    is_native = top in sys.builtin_module_names or file.endswith(tuple(EXTENSION_SUFFIXES))
    return is_native or top in sys.stdlib_module_names or is_in_site(Path(file))


def find_home(function: Any) -> tuple[Namespace, str] | None:
    """Return the globals of the Python file that defines a callable, and its name there."""
    for namespace in _list_candidates(function):
        if is_importable(namespace) and find_root(namespace.get("__spec__")):
            names = [name for name, value in namespace.items() if value is function]
            if names and namespace["__name__"].partition(".")[0] not in sys.stdlib_module_names:
                own = getattr(function, "__name__", None)
                return namespace, own if own in names else names[0]
    return None


def _list_candidates(function: Any) -> Iterator[Namespace]:
    inner = inspect.unwrap(function)
    # A file may have been loaded by its path, and then it is not in `sys.modules`.
    yield getattr(inner, "__globals__", {})
    yield getattr(sys.modules.get(getattr(function, "__module__", "")), "__dict__", {})
    # A partial, an object or a closure does not know which module gave it a name.
    if not inspect.isfunction(inner) or is_importable(inner.__globals__):
        modules = (vars(m) for _, m in sorted(sys.modules.copy().items()) if type(m) is ModuleType)
        yield from (each for each in modules if find_own_root(each.get("__spec__")))


@cache
def _has_compiled_parts(package: Path) -> bool:
    return any(file for ending in EXTENSION_SUFFIXES for file in package.rglob(f"*{ending}"))


def is_in_site(path: Path) -> bool:
    """Return whether a path is among the installed packages."""
    named = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return named or any(map(path.is_relative_to, _list_site_folders()))


@cache
def _list_site_folders() -> tuple[str, ...]:
    # After `pip install --target`, the libraries are in a folder of any name.
    libraries = str(Path(numpy.__file__).parents[1])
    return *map(sysconfig.get_path, ("purelib", "platlib")), site.getusersitepackages(), libraries
