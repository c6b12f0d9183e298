"""Find what a user's function depends on besides its sources, to hash it or to warn of it."""

import ast
import logging
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache, lru_cache
from hashlib import file_digest
from importlib.machinery import all_suffixes
from pathlib import Path
from typing import Any

from morap_dist.usercode.declared_files import format_declaration
from morap_dist.usercode.origins import list_own_places, locate_module
from morap_dist.usercode.sources import Sources, list_imports, list_nodes

_log = logging.getLogger(__name__)
_IMPORT_CALL = re.compile(r"""(?:import_module|__import__)\(\s*["'](\w+)""")
# Source in which {0} is a path that is written to, or is only tested.
_WRITING = (
    r"open\({0}, (mode=)?'[wax][bt]?'",
    r"(\.save\w*|\.to_\w+|FileHandler)\({0}[,)]",
    r"Path\({0}\)\.(write_|touch|open\((mode=)?'[wax][bt]?')",
)
_TESTING = r"\bif (not )?{0}( is (not )?None)?:"


def find_other_modules(sources: Sources) -> list[Path]:
    """Return the places of imported modules that are outside site-packages but cannot travel.

    They have compiled parts, are too large, or are found only by code. Call this where the sources
    have been imported, as they may have added to `sys.path`.
    """
    found: list[Path] = []
    pending, seen = list(sources.texts.values()), set(sources.packages)
    while pending:
        text = pending.pop()
        # A module beside the sources that is imported by a call is for the user to declare.
        called = (n for n in _IMPORT_CALL.findall(text) if not any(sources.root.glob(f"{n}.py")))
        for name in {*list_imports(text), *called} - seen:
            seen.add(name)
            found += (places := list_own_places(locate_module(name)))
            files = (file for _, file in _list_code(places) if file.suffix == ".py")
            pending += [file.read_text("utf-8", "replace") for file in files]
    return found


def hash_modules(places: list[Path]) -> dict[str, str]:
    """Return a hash of each source file and compiled file of the modules in these places."""
    return {name: _hash_file(file) for name, file in _list_code(places)}


def hash_input_files(sources: Sources, settings: Mapping[str, Any]) -> dict[str, str]:
    """Return a hash of the files that each setting names, unless they are declared or outputs."""
    found = {}
    for name, value in settings.items():
        if isinstance(value, str | os.PathLike) and str(value) not in sources.listing:
            # The function may look in the working directory, or beside its module.
            places = (os.path.expanduser(value), sources.root / value)  # noqa: PTH111
            files = [Path(each) for each in places if os.path.isfile(each)]  # noqa: PTH113
            if files and not _is_only_written(name, sources):
                found[name] = " ".join(sorted(set(map(_hash_file, files))))
    return found


def warn_of_undeclared_files(use: str, sources: Sources, settings: Iterable[object]) -> None:
    """Warn if the source or a setting names a file beside the module that is not declared."""
    found = set()
    for path, text in () if sources.installed else sources.texts.items():
        words = {each for each in (*_list_constants(text), *settings) if isinstance(each, str)}
        if "import_module" in text or "__import__" in text:
            words |= {f"{word.replace('.', '/')}.py" for word in words}
        # A path may be put together from a folder's name and a file's.
        folders = filter(os.path.isdir, ((sources.root / path).parent / w for w in {"", *words}))
        files = filter(os.path.isfile, (folder / word for folder in folders for word in words))
        found |= {os.path.relpath(file, sources.root) for file in files}
    found = {name for name in found if not name.startswith(os.pardir)}
    if undeclared := sorted(found - sources.listing.keys()):
        warn_once(
            f"{use} names {', '.join(undeclared)}. If it reads from there, declare that in its "
            f"module, as {format_declaration(undeclared)}. Otherwise `morap replay` and other "
            "machines lack the file, and an edit reruns nothing unless a setting names it."
        )


@cache
def warn_once(text: str) -> None:
    """Log a warning, unless this process has logged the same one."""
    _log.warning("%s", text)


def _list_code(places: list[Path]) -> Iterator[tuple[str, Path]]:
    endings = tuple(each for each in all_suffixes() if each != ".pyc")
    for place in places:
        for file in (place, *place.rglob("*")):
            if file.name.endswith(endings) and file.is_file():
                yield file.relative_to(place.parent).as_posix(), file


def _hash_file(path: Path) -> str:
    with suppress(OSError):
        status = path.stat()
        return _hash_version(path.absolute(), status.st_size, status.st_ctime_ns)
    return "unreadable"


@lru_cache(maxsize=4096)
def _hash_version(path: Path, _size: int, _changed: int) -> str:
    with path.open("rb") as file:
        return file_digest(file, "sha256").hexdigest()


@lru_cache(maxsize=256)
def _is_only_written(name: str, sources: Sources) -> bool:
    """Return whether the source plainly writes to the path in a variable, and does nothing else.

    A log that is hashed would give the study new keys each time. In any doubt a file is an input.
    """
    trees = [next(list_nodes(text), ast.Module([], [])) for text in sources.texts.values()]
    uses = sum(getattr(node, "id", None) == name for tree in trees for node in ast.walk(tree))
    source = "\n".join(map(ast.unparse, trees))
    writes = sum(len(re.findall(each.format(re.escape(name)), source)) for each in _WRITING)
    return 0 < writes == uses - len(re.findall(_TESTING.format(re.escape(name)), source))


@lru_cache(maxsize=256)
def _list_constants(text: str) -> frozenset[object]:
    return frozenset(each.value for each in list_nodes(text) if type(each) is ast.Constant)
