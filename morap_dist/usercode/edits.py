"""Notice that a user's module, as it was imported, is no longer what its file says.

The file is what runs and what the key is made from. So a function that was imported before an edit
would be given to a study, and other code would run under its name.
"""

import ast
import inspect
import marshal
import os
import sys
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import MAGIC_NUMBER
from pathlib import Path
from types import CodeType, FunctionType

import psutil

from morap_dist.usercode.bytecode import strip_places, walk_code
from morap_dist.usercode.origins import Namespace, find_root
from morap_dist.usercode.sources import Sources, to_module_name
from morap_dist.util.errors import InputError

# The time at which a process started is known only to about a second.
_CLOCK_SECONDS = 1.0
_CACHE_HEADER_BYTES = 16
_READING_METHODS = ("get", "items", "keys", "values", "index", "count", "copy")


def refuse_edited_modules(sources: Sources, *known: Namespace) -> None:
    """Raise InputError if an imported module among the sources differs from its file.

    `known` are the globals of modules that `sys.modules` may lack.
    """
    for path, text in sources.texts.items():
        name, file = to_module_name(path), sources.root / path
        candidates = (*known, getattr(sys.modules.get(name), "__dict__", {}))
        if path in sources.homeless:
            file = Path(candidates[-1].get("__file__") or file).absolute()
        live = next((each for each in candidates if _is_from(each, file)), None)
        if live is not None and (difference := _find_difference(live, file, text)):
            raise InputError(
                f"{difference} in {file} is not what was imported, and workers run the file. Make "
                f"any change there, call importlib.reload({name}), and import the function again."
            )


def _is_from(namespace: Namespace, file: Path) -> bool:
    # A module that a tool such as pytest has rewritten differs from its file by design.
    is_plain = find_root(namespace.get("__spec__")) is not None
    return is_plain and Path(namespace.get("__file__") or "").absolute() == file


def _find_difference(live: Namespace, file: Path, text: str) -> str | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text)
            code = compile(tree, str(file), "exec", dont_inherit=True)
    except (SyntaxError, ValueError):
        return None  # Importing the file will report it, with its line.
    for name, value in _list_constants(tree):
        if name in live and not _is_equal(live[name], value):
            return f"`{name}`"
    for name, value in live.items():
        if isinstance(value, FunctionType | type) and value.__module__ == "__main__":
            return f"`{name}`"
    if file.stat().st_mtime < psutil.Process().create_time() - _CLOCK_SECONDS:
        return None
    return _find_other_function(live, code) or ("the code" if _is_recompiled(live, code) else None)


def _is_equal(live: object, written: object) -> bool:
    with suppress(Exception):
        return type(live) is type(written) and bool(live == written)
    return False


def _list_constants(tree: ast.Module) -> Iterator[tuple[str, object]]:
    """Yield the globals that get a literal once, and that the module itself never changes."""
    bindings: Counter[str | None] = Counter()
    touched: set[str] = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            bindings[node.id] += 1
        elif isinstance(node, ast.alias | ast.FunctionDef | ast.ClassDef):
            bindings[getattr(node, "asname", None) or node.name] += 1
        touched |= {each.id for each in _list_exposed(node) if isinstance(each, ast.Name)}
    for node in [] if "*" in bindings else tree.body:
        targets = getattr(node, "targets", None) or [getattr(node, "target", None)]
        if isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
            name = getattr(targets[0], "id", "")
            with suppress(ValueError, TypeError):
                value = ast.literal_eval(node.value)
                is_fixed = isinstance(value, int | float | str | bytes | None)
                if bindings[name] == 1 and (is_fixed or name not in touched):
                    yield name, value


def _list_exposed(node: ast.AST) -> Iterator[ast.AST]:
    """Yield the parts of an expression that it may change in place, or hand on to be changed."""
    if isinstance(node, ast.Call):
        yield from (*node.args, *(each.value for each in node.keywords))
    elif isinstance(node, ast.Assign | ast.Return) and node.value:
        yield node.value
    elif isinstance(node, ast.arguments):
        yield from node.defaults
    elif isinstance(node, ast.Attribute) and node.attr not in _READING_METHODS:
        yield from ast.walk(node.value)
    elif isinstance(node, ast.Subscript) and not isinstance(node.ctx, ast.Load):
        yield from ast.walk(node)


def _find_other_function(live: Namespace, code: CodeType) -> str | None:
    """Return the name of a function or method whose code is not the file's for that name."""
    written = defaultdict(set)
    for each in walk_code(code):
        written[each.co_qualname].add(strip_places(each))
    classes = (each for each in live.values() if isinstance(each, type))
    for value in [*live.values(), *(member for each in classes for member in vars(each).values())]:
        with suppress(Exception):
            function = inspect.unwrap(value)
            own = function.__code__
            # A reload leaves behind the functions that were deleted from the file.
            is_written = function.__globals__ is live and own.co_qualname in written
            if is_written and strip_places(own) not in written[own.co_qualname]:
                return f"`{own.co_qualname}`"
    return None


def _is_recompiled(live: Namespace, code: CodeType) -> bool:
    """Return whether the bytecode that the last import cached is other than this code."""
    with suppress(OSError, ValueError, EOFError, TypeError):
        cache = Path(live["__spec__"].cached)
        content = cache.read_bytes()
        is_current = not sys.dont_write_bytecode and os.access(cache.parent, os.W_OK)
        if is_current and content.startswith(MAGIC_NUMBER):
            return strip_places(marshal.loads(content[_CACHE_HEADER_BYTES:])) != strip_places(code)
    return False
