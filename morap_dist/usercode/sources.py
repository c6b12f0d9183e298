"""Find a user's module, and read its source and the files that it declares, without running it."""

import ast
import sys
import tokenize
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from hashlib import sha256
from importlib.util import find_spec
from pathlib import Path
from weakref import WeakValueDictionary

from morap_dist.usercode.declared_files import list_declared_files, read_data_files
from morap_dist.usercode.seeding import SEEDED_LIBRARIES
from morap_dist.util.errors import InputError, suggest_name

MAX_SOURCE_BYTES = 20_000_000


@dataclass(frozen=True)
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

    def contents(self) -> dict[str, bytes]:
        """Return the content of every file."""
        return {path: text.encode() for path, text in self.texts.items()} | self.data


# All configurations of a solver share one copy of its data.
_known: WeakValueDictionary[tuple[Path, bool, str], Sources] = WeakValueDictionary()


def find_sources(module: str, folder: Path) -> Sources:
    """Read a module in `folder` with all that it imports from there, or an installed one."""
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
    spec = find_spec(top)
    place = spec and next(iter(spec.submodule_search_locations or []), spec.origin)
    return _gather(top, Path(place).parent, installed=True) if place else None


def to_module_name(path: str) -> str:
    """Return the name under which the file at a relative path is imported."""
    return path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def _gather(top: str, root: Path, *, installed: bool) -> Sources | None:
    """Read `top`, the files that it declares and, unless it is installed, its imports in `root`."""
    texts: dict[str, str] = {}
    declared: dict[str, None] = {}
    pending, seen = _read_package(top, root), {top, "morap_dist", *sys.stdlib_module_names}
    while pending:
        path = next(iter(pending))
        texts[path] = text = pending.pop(path)
        names = list_declared_files(root, path, text)
        declared |= dict.fromkeys(names)
        found = read_modules((root / name for name in names if name.endswith(".py")), root)
        for name in [] if installed else sorted(set(list_imports(text)) - seen):
            seen.add(name)
            found |= _read_package(name, root)
        pending |= {name: each for name, each in found.items() if name not in texts}
    if not texts:
        return None
    data = read_data_files(root, [name for name in declared if name not in texts])
    sources = Sources(root, texts, installed, bool(declared), data)
    return _known.setdefault((root, installed, sources.digest), sources)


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


def list_imports(text: str) -> Iterator[str]:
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
