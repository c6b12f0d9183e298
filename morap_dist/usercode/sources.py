"""Find a user's module, and read its source and the files that it declares, without running it."""

import ast
import sys
import tokenize
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from hashlib import sha256
from pathlib import Path
from typing import Self
from weakref import WeakValueDictionary

from morap_dist.usercode.declared_files import list_declared_files, read_data_files
from morap_dist.usercode.origins import find_own_root, locate_module
from morap_dist.usercode.seeding import SEEDED_LIBRARIES
from morap_dist.util.errors import InputError, suggest_name

MAX_SOURCE_BYTES = 20_000_000


@dataclass(frozen=True, eq=False)
class Sources:
    """A user's modules and declared files by relative path, which are sent to the workers."""

    # The folder that the paths start from, on the machine where they were read.
    root: Path
    texts: dict[str, str]
    installed: bool
    # Whether any module declares files, and those of them that are not Python.
    declares: bool = False
    data: dict[str, bytes] = field(default_factory=dict)
    # The modules that `root` does not hold, such as one that was written for a cell's function.
    homeless: frozenset[str] = frozenset()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sources) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @property
    def _identity(self) -> tuple[Path, bool, str]:
        return self.root, self.installed, self.digest

    @cached_property
    def packages(self) -> dict[str, dict[str, str]]:
        """The texts of each top-level module or package, starting with the function's own."""
        found: dict[str, dict[str, str]] = {}
        for path, text in self.texts.items():
            found.setdefault(to_module_name(path).partition(".")[0], {})[path] = text
        return found

    @cached_property
    def listing(self) -> dict[str, str]:
        """The text of each module, and a hash of each data file."""
        return self.texts | {path: sha256(each).hexdigest() for path, each in self.data.items()}

    @cached_property
    def digest(self) -> str:
        """A hash of all the files, which is part of each run's key."""
        return sha256(repr(sorted(self.listing.items())).encode()).hexdigest()

    @cached_property
    def seeded_libraries(self) -> frozenset[str]:
        """The libraries with a global generator of their own that any module imports."""
        texts = (text for text in self.texts.values() if any(map(text.count, SEEDED_LIBRARIES)))
        return SEEDED_LIBRARIES.intersection(name for text in texts for name in list_imports(text))

    def join(self, other: Self) -> Self:
        """Return these sources with others, which may have been read in another folder."""
        elsewhere = other.homeless if other.root == self.root else other.texts.keys()
        return replace(
            self,
            texts=self.texts | other.texts | self.texts,
            declares=self.declares or other.declares,
            data=other.data | self.data,
            homeless=self.homeless | (elsewhere - self.texts.keys()),
        )

    def contents(self) -> dict[str, bytes]:
        """Return the content of every file."""
        return {path: text.encode() for path, text in self.texts.items()} | self.data


# All configurations of a solver share one copy of its data.
_known: WeakValueDictionary[tuple[Path, bool, str], Sources] = WeakValueDictionary()


def find_sources(module: str, folder: Path) -> Sources:
    """Read a module in `folder` or an installed one, with the user's modules that it imports."""
    top = module.partition(".")[0]
    if top in sys.stdlib_module_names:
        raise InputError(f"'{top}' is the name of a standard Python module. Rename yours.")
    if top != "morap_dist" and (sources := _gather(top, folder.absolute(), installed=False)):
        return sources
    if installed := installed_sources(top):
        return installed
    beside = sorted(path.stem for path in folder.glob("*.py"))
    hint = suggest_name(top, beside) if beside else f"Put {top}.py there."
    raise InputError(f"no module '{top}' is in {folder} or installed. {hint}")


def installed_sources(top: str) -> Sources | None:
    """Read an installed top-level module or package. Return None if it has no source here."""
    root = _find_installed_root(top)
    return _gather(top, root, installed=True) if root else None


def find_twin(top: str, texts: dict[str, str]) -> Path | None:
    """Return the root from which `import` gets a module or package, if it has this very text."""
    with suppress(InputError):
        if (root := _find_installed_root(top)) and _read_package(top, root) == texts:
            return root
    return None


def _find_installed_root(top: str) -> Path | None:
    spec = locate_module(top)
    place = spec and next(iter(spec.submodule_search_locations or []), spec.origin)
    return Path(place).parent if place else None


def to_module_name(path: str) -> str:
    """Return the name under which the file at a relative path is imported."""
    return path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def _gather(top: str, root: Path, *, installed: bool) -> Sources | None:
    """Read `top`, the files that it declares, and the user's own modules that it imports.

    Those are looked for beside it, unless it is installed, and then outside site-packages.
    """
    seen = {top, "morap_dist", *sys.stdlib_module_names}
    sources = _read_folder(_read_package(top, root), root, seen, installed)
    if not sources.texts:
        return None
    while wanted := {name for text in sources.texts.values() for name in list_imports(text)} - seen:
        seen.add(name := min(wanted))
        if home := find_own_root(locate_module(name)):
            # A package that is too large to travel still counts in the key, by a hash.
            with suppress(_TooLarge):
                sources = sources.join(_read_folder(_read_package(name, home), home, seen, True))
    return _known.setdefault((root, installed, sources.digest), sources)


def _read_folder(pending: dict[str, str], root: Path, seen: set[str], installed: bool) -> Sources:
    """Add to some modules what they declare and, unless they are installed, import from `root`."""
    texts: dict[str, str] = {}
    declared: dict[str, None] = {}
    while pending:
        path = next(iter(pending))
        texts[path] = text = pending.pop(path)
        names = list_declared_files(root, path, text)
        declared |= dict.fromkeys(names)
        found = read_modules((root / name for name in names if name.endswith(".py")), root)
        for name in [] if installed else sorted(list_imports(text) - seen):
            if package := _read_package(name, root):
                seen.add(name)
                found |= package
        pending |= {name: each for name, each in found.items() if name not in texts}
    data = read_data_files(root, [name for name in declared if name not in texts])
    return Sources(root, texts, installed, bool(declared), data)


class _TooLarge(InputError):
    """A package has more Python than can travel."""


def _read_package(top: str, root: Path) -> dict[str, str]:
    """Read the module or the whole package `top` in `root`, by path relative to `root`."""
    single = root / f"{top}.py"
    is_module = single.is_file() and not (root / top / "__init__.py").is_file()
    paths = [single] if is_module else sorted((root / top).rglob("*.py"))
    if sum(path.stat().st_size for path in paths) > MAX_SOURCE_BYTES:
        raise _TooLarge(
            f"{root / top} holds more than {MAX_SOURCE_BYTES // 10**6} MB of Python. "
            "Name a small module that imports it instead."
        )
    return read_modules(paths, root)


def read_modules(paths: Iterable[Path], root: Path) -> dict[str, str]:
    """Return the text of each file, by its path relative to `root`."""
    return {path.relative_to(root).as_posix(): _read(path) for path in paths}


def _read(path: Path) -> str:
    try:
        with tokenize.open(path) as file:
            return file.read()
    except (OSError, SyntaxError, UnicodeDecodeError) as error:
        raise InputError(f"cannot read {path}: {error}. Save it as UTF-8.") from None


@lru_cache(maxsize=4096)
def list_imports(text: str) -> frozenset[str]:
    """Return the top-level name of each absolute import in the source text."""
    names = []
    for node in list_nodes(text):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names.append(node.module)
    return frozenset(name.partition(".")[0] for name in names)


def list_nodes(text: str) -> Iterator[ast.AST]:
    """Yield the nodes of a module's syntax tree. A faulty one has none: its import says why."""
    with suppress(SyntaxError, ValueError):
        yield from ast.walk(ast.parse(text))
