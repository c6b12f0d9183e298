"""Import a user's modules from the text that was read, on any machine.

What runs is then exactly what the run's key was made from, even if the files change meanwhile.
The modules are imported once in each process, and put back as they were after each use.
"""

import inspect
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, chdir, contextmanager, suppress
from importlib import import_module
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_loader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from morap_dist.usercode.declared_files import advise_declaring
from morap_dist.usercode.isolation import take_over_process
from morap_dist.usercode.module_state import ModuleState
from morap_dist.usercode.seeding import seed_global_generators
from morap_dist.usercode.sources import Sources, installed_sources, to_module_name
from morap_dist.usercode.working_copy import WorkingCopy
from morap_dist.util.errors import InputError, suggest_name

_MOST_WRITTEN = 32


class _Finder(MetaPathFinder, SourceLoader):  # type: ignore[misc]  # A fault in the stubs.
    """An import hook that serves modules from stored source text instead of from files."""

    def __init__(self, sources: Sources) -> None:
        self.declares, self.is_written = sources.declares, bool(sources.homeless)
        self.copy = WorkingCopy(sources.contents()) if self.declares or sources.homeless else None
        self.root = self.copy.folder if self.copy else sources.root
        places = {
            path: (self.root if self.declares or path in sources.homeless else sources.root) / path
            for path in sources.texts
        }
        self._texts = {str(places[path]): text for path, text in sources.texts.items()}
        self._files = {to_module_name(path): place for path, place in places.items()}
        self.names = {
            name.rsplit(".", depth)[0]
            for name in self._files
            for depth in range(name.count(".") + 1)
        }
        self.modules: dict[str, ModuleType] = {}
        self.state = ModuleState([])

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if fullname in self._files:
            return spec_from_loader(fullname, self)
        if fullname not in self.names:
            return None
        spec = ModuleSpec(fullname, None, is_package=True)
        if self.copy:
            spec.submodule_search_locations = [str(self.root.joinpath(*fullname.split(".")))]
        return spec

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
def open_module(name: str, sources: Sources) -> Iterator[ModuleType]:
    """Yield a module of these sources, and afterwards undo what the block did to its state.

    Within the block `import` finds the other sources too. If they declare files, the working
    directory is a copy of those.
    """
    finder = _get_finder(sources)
    if finder is None:
        with _open_installed(name, sources) as module:
            yield module
        return
    with _install(finder):
        if name not in sys.modules:
            _import_repeatably(name, sources)
            finder.state = ModuleState(_list_modules(finder))
        before = finder.names & sys.modules.keys()
        try:
            yield sys.modules[name]
        finally:
            finder.state.restore()
            if late := _remove_modules(finder.names - before):
                # Imported afresh, they become part of the state that every later run starts from.
                for each in sorted(late):
                    with suppress(Exception):
                        _import_repeatably(each, sources)
                finder.state = ModuleState(_list_modules(finder))


@contextmanager
def _open_installed(name: str, sources: Sources) -> Iterator[ModuleType]:
    """Import a module as usual. The caller may use it too, so its state is saved each time."""

    def list_package() -> list[str]:
        return [each for each in list(sys.modules) if each.startswith(prefix)]

    prefix, module = f"{name.partition('.')[0]}.", _import_repeatably(name, sources)
    state, before = ModuleState([module]), list_package()
    try:
        yield module
    finally:
        # A module that was imported meanwhile may have registered itself, and will not again.
        if list_package() == before:
            state.restore()


def _import_repeatably(name: str, sources: Sources) -> ModuleType:
    """Import a module so that what it draws at random is the same in every process."""
    with seed_global_generators(0, sources.seeded_libraries):
        return import_module(name)


@contextmanager
def _install(finder: _Finder) -> Iterator[None]:
    """Let `import` use the finder within the block, and restore `sys.modules` after it."""
    with ExitStack() as stack:
        if finder.declares:
            stack.enter_context(chdir(finder.root))
        stack.enter_context(_show_to_children(finder.root))
        displaced = _remove_modules(finder.names)
        sys.modules.update(finder.modules)
        sys.meta_path.insert(0, finder)
        try:
            yield
        finally:
            sys.meta_path.remove(finder)
            finder.modules = _remove_modules(finder.names)
            sys.modules.update(displaced)


@contextmanager
def _show_to_children(folder: Path) -> Iterator[None]:
    """Put a folder on the import path of spawned processes, but import nothing from it here.

    A pool whose processes cannot import the solver's module waits for them for ever.
    """
    entry = f"{folder}/."
    sys.path.append(entry)
    sys.path_importer_cache[entry] = None
    try:
        yield
    finally:
        with suppress(ValueError):
            sys.path.remove(entry)


def _list_modules(finder: _Finder) -> list[ModuleType]:
    return [sys.modules[name] for name in sorted(finder.names) if name in sys.modules]


def _get_finder(sources: Sources) -> _Finder | None:
    """Return the cached import hook for the sources, or None if a normal import will do."""
    key = (sources.root, sources.digest)
    if key not in _finders:
        _finders[key] = None if _needs_its_installation(sources) else _Finder(sources)
        # A loop over closures would otherwise keep a copy of each, in memory and on disk.
        written = [each for each, finder in _finders.items() if finder and finder.is_written]
        for each in written[:-_MOST_WRITTEN]:
            del _finders[each]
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


@contextmanager
def load_function(use: str, sources: Sources) -> Iterator[Callable[..., Any]]:
    """Yield the function named by `use`, in a module that is as its import left it."""
    module_name, _, name = use.partition(":")
    try:
        with take_over_process(), open_module(module_name, sources) as module:
            if not callable(getattr(module, name, None)):
                known = [key for key, value in vars(module).items() if inspect.isfunction(value)]
                hint = suggest_name(name, known) if known else "Define it there."
                raise InputError(f"module '{module_name}' has no function '{name}'. {hint}")
            yield getattr(module, name)
    except (ModuleNotFoundError, FileNotFoundError) as error:
        error.add_note(advise_declaring(error))
        raise
