"""Import a user's modules from the text that was read, on any machine.

What runs is then exactly what the run's key was made from, even if the files change meanwhile.
"""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_loader
from pathlib import Path
from types import CodeType, ModuleType

from morap_dist.solvers.custom.sources import Sources, installed_sources


class _Finder(MetaPathFinder, SourceLoader):  # type: ignore[misc]  # A fault in the stubs.
    """An import hook that serves modules from stored source text instead of from files."""

    def __init__(self, sources: Sources) -> None:
        self._texts = {str(sources.root / path): text for path, text in sources.texts.items()}
        self._files = {
            path.removesuffix(".py").removesuffix("/__init__").replace("/", "."): sources.root
            / path
            for path in sources.texts
        }
        self.names = {
            name.rsplit(".", depth)[0]
            for name in self._files
            for depth in range(name.count(".") + 1)
        }
        self.modules: dict[str, ModuleType] = {}

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if fullname in self._files:
            return spec_from_loader(fullname, self)
        return ModuleSpec(fullname, None, is_package=True) if fullname in self.names else None

    def get_filename(self, fullname: str) -> str:
        return str(self._files[fullname])

    def get_data(self, path: str) -> bytes:
        return self._texts[path].encode() if path in self._texts else Path(path).read_bytes()

    def get_source(self, fullname: str) -> str:
        return self._texts[self.get_filename(fullname)]

    def get_code(self, fullname: str) -> CodeType:
        path = self.get_filename(fullname)
        return compile(self._texts[path], path, "exec", dont_inherit=True)


_finders: dict[tuple[Path, str], _Finder | None] = {}


@contextmanager
def make_importable(sources: Sources) -> Iterator[None]:
    """Let `import` find these sources within the block, and restore `sys.modules` after it."""
    finder = _get_finder(sources)
    if finder is None:
        yield
        return
    displaced = _remove_modules(finder.names)
    sys.modules.update(finder.modules)
    sys.meta_path.insert(0, finder)
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
        finder.modules = _remove_modules(finder.names)
        sys.modules.update(displaced)


def _get_finder(sources: Sources) -> _Finder | None:
    """Return the cached import hook for the sources, or None if a normal import will do."""
    key = (sources.root, sources.digest)
    if key not in _finders:
        _finders[key] = None if _needs_its_installation(sources) else _Finder(sources)
    return _finders[key]


def _needs_its_installation(sources: Sources) -> bool:
    """Return whether the sources are a package of which an identical copy is installed here.

    That copy is preferred, because a package may also hold compiled parts and data.
    """
    top, is_package, _ = next(iter(sources.texts)).partition("/")
    here = installed_sources(top) if sources.installed and is_package else None
    return here is not None and here.digest == sources.digest


def _remove_modules(names: set[str]) -> dict[str, ModuleType]:
    """Remove these modules from `sys.modules`, and return them."""
    return {name: sys.modules.pop(name) for name in names if name in sys.modules}
