"""Warn of what a user's solver seems to depend on that is not in its key or its seed."""

import ast
import logging
import os
from collections.abc import Iterable
from contextlib import suppress
from functools import cache, lru_cache

from morap_dist.usercode.declared_files import format_declaration
from morap_dist.usercode.sources import Sources

_log = logging.getLogger(__name__)


def warn_of_undeclared_files(use: str, sources: Sources, settings: Iterable[object]) -> None:
    """Warn if the source or a setting names a file beside the solver that is not declared."""
    if sources.installed:
        return
    given = {each for each in settings if isinstance(each, str)}
    found = set()
    for path, text in sources.texts.items():
        words = _list_strings(text) | given
        if "import_module" in text or "__import__" in text:
            words |= {f"{word.replace('.', '/')}.py" for word in words}
        # A path may be put together from a folder's name and a file's.
        folder = (sources.root / path).parent
        folders = [folder, *(folder / word for word in words if _is_inside(folder / word, sources))]
        for place in filter(os.path.isdir, folders):
            files = (place / word for word in words if _is_inside(place / word, sources))
            found |= {os.path.relpath(file, sources.root) for file in filter(os.path.isfile, files)}
    if undeclared := sorted(found - sources.listing.keys()):
        warn_once(
            f"{use} names {', '.join(undeclared)}. If it reads from there, declare that in its "
            f"module, as {format_declaration(undeclared)}. Otherwise an edit reruns nothing, and "
            "`morap replay` and other machines lack the file."
        )


def warn_of_fixed_seeds(use: str, names: list[str]) -> None:
    """Warn that these settings, which look like seeds, are the same in every run."""
    for name in names:
        warn_once(
            f"{use} gets the same {name} in every run, whatever the run's seed. To get that seed, "
            "name the parameter `seed`, or make None its default."
        )


def _is_inside(path: os.PathLike[str], sources: Sources) -> bool:
    return os.path.normpath(path).startswith(f"{sources.root}{os.sep}")


@lru_cache(maxsize=256)
def _list_strings(text: str) -> frozenset[str]:
    """Return the string literals of a module that could be names of files."""
    with suppress(SyntaxError, ValueError):
        values = (each.value for each in ast.walk(ast.parse(text)) if type(each) is ast.Constant)
        return frozenset(each for each in values if isinstance(each, str) and "\n" not in each)
    return frozenset()


@cache
def warn_once(text: str) -> None:
    """Log a warning, unless this process has logged the same one."""
    _log.warning("%s", text)
