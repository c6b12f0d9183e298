"""Find a user's module and read its source, without running it."""

import ast
import sys
import tokenize
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from importlib.util import find_spec
from pathlib import Path

from morap_dist.util.errors import InputError, suggest_name

MAX_SOURCE_BYTES = 20_000_000


@dataclass(frozen=True)
class Sources:
    """The text of a user's modules by relative path, which is sent to the workers."""

    # The folder that the paths start from, on the machine where they were read.
    root: Path
    texts: dict[str, str]
    installed: bool

    @cached_property
    def digest(self) -> str:
        """A hash of all the text, which is part of each run's key."""
        return sha256(repr(sorted(self.texts.items())).encode()).hexdigest()


def find_sources(module: str, folder: Path) -> Sources:
    """Read a module in `folder` with all that it imports from there, or an installed one."""
    top = module.partition(".")[0]
    if top in sys.stdlib_module_names:
        raise InputError(f"'{top}' is the name of a standard Python module. Rename yours.")
    if (folder / f"{top}.py").is_file() or (folder / top).is_dir():
        texts = _read_with_local_imports(top, folder)
        if texts:
            return Sources(folder.absolute(), texts, installed=False)
    if installed := installed_sources(top):
        return installed
    beside = sorted(path.stem for path in folder.glob("*.py"))
    hint = suggest_name(top, beside) if beside else f"Put {top}.py there."
    raise InputError(f"no module '{top}' is in {folder} or installed. {hint}")


def installed_sources(top: str) -> Sources | None:
    """Read an installed top-level module or package. Return None if it has no source here."""
    spec = find_spec(top)
    place = spec and next(iter(spec.submodule_search_locations or []), spec.origin)
    if not place:
        return None
    root = Path(place).parent
    texts = _read_package(top, root)
    return Sources(root, texts, installed=True) if texts else None


def _read_with_local_imports(top: str, folder: Path) -> dict[str, str]:
    texts: dict[str, str] = {}
    pending, seen = [top], {"morap_dist", *sys.stdlib_module_names}
    while pending:
        name = pending.pop()
        if name not in seen:
            seen.add(name)
            for path, text in _read_package(name, folder).items():
                texts[path] = text
                pending += _list_imports(text)
    return texts


def _read_package(top: str, root: Path) -> dict[str, str]:
    """Read the module or the whole package `top` in `root`, by path relative to `root`."""
    single = root / f"{top}.py"
    is_module = single.is_file() and not (root / top / "__init__.py").is_file()
    paths = [single] if is_module else sorted((root / top).rglob("*.py"))
    if sum(path.stat().st_size for path in paths) > MAX_SOURCE_BYTES:
        raise InputError(
            f"{root / top} holds more than {MAX_SOURCE_BYTES // 10**6} MB of Python. "
            "Name a small module that imports it instead."
        )
    return {path.relative_to(root).as_posix(): _read(path) for path in paths}


def _read(path: Path) -> str:
    try:
        with tokenize.open(path) as file:
            return file.read()
    except (OSError, SyntaxError, UnicodeDecodeError) as error:
        raise InputError(f"cannot read {path}: {error}. Save it as UTF-8.") from None


def _list_imports(text: str) -> Iterator[str]:
    """Yield the top-level name of each absolute import in the source text."""
    try:
        tree = ast.parse(text)
    except (SyntaxError, ValueError):
        return  # Importing the file will report it, with its line.
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]
