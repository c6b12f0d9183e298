"""Import a user's modules from the text that was read, on any machine.

What runs is then exactly what the run's key was made from, even if the files change meanwhile.
"""

import ctypes
import inspect
import os
import shutil
import socket
import sys
import tempfile
import threading
import traceback
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, chdir, contextmanager, redirect_stdout, suppress
from functools import lru_cache
from importlib import import_module
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_loader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import psutil

from morap_dist.usercode.declared_files import advise_declaring
from morap_dist.usercode.seeding import seed_global_generators
from morap_dist.usercode.sources import Sources, find_twin, to_module_name
from morap_dist.util.errors import InputError, suggest_name

# The imported modules, the global generators and the output are shared by all threads.
PROCESS_LOCK = threading.RLock()
C_LIBRARY = ctypes.CDLL(None) if os.name == "posix" else None


class Importer(MetaPathFinder, SourceLoader):  # type: ignore[misc]  # A fault in the stubs.
    """An import hook that serves sources, and keeps their modules apart from the process's own."""

    def __init__(self, sources: Sources) -> None:
        self._sources, self._root = sources, sources.root
        if sources.declares or sources.homeless:
            self._root = _write_working_copy(sources, owner=self)
        self._files = dict(self._place_modules())
        self._texts = {str(file): sources.texts[path] for path, file in self._files.values()}
        self._names = {
            name.rsplit(".", depth)[0]
            for name in self._files
            for depth in range(name.count(".") + 1)
        }
        self._modules: dict[str, ModuleType] = {}

    @contextmanager
    def open_function(self, use: str) -> Iterator[Callable[..., Any]]:
        """Yield the function "module:function", whose module is imported on first use.

        Within the block `import` finds the other sources too. If they declare files, the working
        directory is a copy of those.

        Raises
        ------
        InputError
            If the import fails, or the module has no such function.
        """
        module_name, _, name = use.partition(":")
        with take_over_process(), self._install():
            module = sys.modules.get(module_name) or self._import(module_name)
            if not callable(getattr(module, name, None)):
                known = [key for key, value in vars(module).items() if inspect.isfunction(value)]
                hint = suggest_name(name, known) if known else "Define it there."
                raise InputError(f"module '{module_name}' has no function '{name}'. {hint}")
            try:
                yield getattr(module, name)
            except (ModuleNotFoundError, FileNotFoundError) as error:
                error.add_note(advise_declaring(error))
                raise

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if fullname in self._files:
            return spec_from_loader(fullname, self)
        if fullname not in self._names:
            return None
        spec = ModuleSpec(fullname, None, is_package=True)
        if self._root != self._sources.root:
            spec.submodule_search_locations = [str(self._root.joinpath(*fullname.split(".")))]
        return spec

    def get_filename(self, fullname: str) -> str:
        return str(self._files[fullname][1])

    def get_data(self, path: str) -> bytes:
        return self._texts[path].encode() if path in self._texts else Path(path).read_bytes()

    def get_source(self, fullname: str) -> str:
        return self._texts[self.get_filename(fullname)]

    def get_code(self, fullname: str) -> CodeType:
        path = self.get_filename(fullname)
        return compile(self._texts[path], path, "exec", dont_inherit=True)

    def _place_modules(self) -> Iterator[tuple[str, tuple[str, Path]]]:
        """Yield the name of each module to serve, with its path in the sources and its `__file__`.

        Where this machine has a package with the same text, its data and compiled parts are used.
        """
        sources = self._sources
        for number, (top, texts) in enumerate(sources.packages.items()):
            twin = find_twin(top, texts)
            if twin and sources.installed and not number and f"{top}.py" not in texts:
                continue
            if twin == sources.root or any((twin / name).exists() for name in sources.data if twin):
                twin = None
            for path in texts:
                is_copied = sources.declares or path in sources.homeless
                root = twin or (self._root if is_copied else sources.root)
                yield to_module_name(path), (path, root / path)

    @contextmanager
    def _install(self) -> Iterator[None]:
        """Let `import` use this hook within the block, and restore `sys.modules` after it."""
        with ExitStack() as stack:
            if self._sources.declares:
                stack.enter_context(chdir(self._root))
            # A pool whose spawned processes cannot import the user's module waits for ever. So
            # the folder is on their import path, though nothing is imported from it here.
            sys.path.append(entry := f"{self._root}/.")
            sys.path_importer_cache[entry] = None
            displaced = self._remove_modules()
            sys.modules.update(self._modules)
            sys.meta_path.insert(0, self)
            try:
                yield
            finally:
                sys.meta_path.remove(self)
                self._modules = self._remove_modules()
                sys.modules.update(displaced)
                with suppress(ValueError):
                    sys.path.remove(entry)

    def _remove_modules(self) -> dict[str, ModuleType]:
        return {name: sys.modules.pop(name) for name in self._names if name in sys.modules}

    def _import(self, name: str) -> ModuleType:
        """Import a module so that what it draws at random is the same in every process."""
        try:
            with seed_global_generators(0, self._sources.seeded_libraries):
                return import_module(name)
        except (Exception, SystemExit) as error:
            places = [
                f" at {self._sources.root / path}, line {line}"
                for frame, line in traceback.walk_tb(error.__traceback__)
                for path in self._sources.texts
                if frame.f_globals.get("__name__") == to_module_name(path)
            ]
            cause = f"{type(error).__name__}: {error}"
            if isinstance(error, ModuleNotFoundError | FileNotFoundError):
                cause += f". {advise_declaring(error)}"
            raise InputError(f"importing '{name}' failed{''.join(places[-1:])}: {cause}") from None


# Without a bound, a loop over closures would keep a copy of each, in memory and on disk.
get_importer = lru_cache(maxsize=32)(Importer)


@contextmanager
def take_over_process() -> Iterator[None]:
    """Wait until no other thread runs a user's code here, and send its output to standard error.

    That includes what native code and child processes write, which would spoil a command's result.
    """
    with PROCESS_LOCK, ExitStack() as stack:
        flush_output()
        # Either descriptor may be closed.
        with suppress(OSError):
            saved = os.dup(1)
            stack.callback(os.close, saved)
            os.dup2(2, 1)
            stack.callback(os.dup2, saved, 1)
        stack.callback(flush_output)
        stack.enter_context(redirect_stdout(sys.stderr))
        yield


def flush_output(*files: Any) -> None:
    """Write out what the standard streams, these files and the C library have buffered."""
    for file in filter(None, (sys.__stdout__, sys.__stderr__, *files)):
        with suppress(Exception):
            file.flush()
    if C_LIBRARY:
        C_LIBRARY.fflush(None)


def _write_working_copy(sources: Sources, owner: object) -> Path:
    """Write the files, read-only, to a private folder that lasts as long as `owner`."""
    prefix = f"morap-solver-{socket.gethostname()}-"
    _remove_copies(prefix)
    folder = Path(tempfile.mkdtemp(prefix=f"{prefix}{os.getpid()}-"))
    weakref.finalize(owner, _remove_copies, prefix, folder)
    for name, content in sources.contents().items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        # A file may be a program that the function starts.
        path.chmod(0o500)
    return folder


def _remove_copies(prefix: str, unused: Path | None = None) -> None:
    """Remove a working copy of this process, and those of killed ones such as Ray's workers."""
    for folder in Path(tempfile.gettempdir()).glob(f"{prefix}*"):
        owner = folder.name.removeprefix(prefix).partition("-")[0]
        is_unused = folder == unused and owner == str(os.getpid())
        if is_unused or (owner.isdecimal() and _has_ended(int(owner))):
            shutil.rmtree(folder, ignore_errors=True)


def _has_ended(pid: int) -> bool:
    # A killed worker stays a zombie until the system gets round to it.
    try:
        return bool(psutil.Process(pid).status() == psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return not psutil.pid_exists(pid)
