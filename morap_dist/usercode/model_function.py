"""A user's model as a problem holds it: a function's name, its files, and what it takes."""

import ast
import base64
import inspect
import re
import traceback
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import sha256
from pathlib import Path
from types import FrameType
from typing import Any, Self

from pydantic import BaseModel, ConfigDict

from morap_dist.usercode.callables import FunctionName, name_function
from morap_dist.usercode.declared_files import advise_declaring
from morap_dist.usercode.dependencies import (
    hash_input_files,
    hash_modules,
    warn_of_undeclared_files,
)
from morap_dist.usercode.importing import get_importer
from morap_dist.usercode.origins import is_in_site
from morap_dist.usercode.secrets import hide_secrets, refuse_secret_sources
from morap_dist.usercode.sources import Sources, find_sources, list_nodes, to_module_name
from morap_dist.util.errors import InputError

_PACKAGE = __name__.partition(".")[0]


class ModelRecord(BaseModel):
    """A model's entry under [code] in a problem file, which holds all its files."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    function: str
    parameters: list[str]
    optional: list[str] = []
    outside: str = ""
    installed: bool = False
    declares: bool = False
    modules: dict[str, str]
    # In base 64.
    data: dict[str, str] = {}


@dataclass(frozen=True, eq=False)
class ModelFunction:
    """A function with its files. Only `find` and `open` run any of the user's code.

    It can be pickled, and a worker then imports it from the text that was read here.
    """

    # As "module:function".
    use: str
    sources: Sources
    # In their order, and those of them that have a default. "**" stands for any further names.
    parameters: tuple[str, ...]
    optional: frozenset[str]
    # A hash of the modules and files that it depends on but that cannot travel, or "".
    outside: str = ""
    # Whether a process that has imported its module can still be forked.
    is_forkable: bool = False
    # The name that a Python object was given, which holds that object. It stays in this process.
    live: FunctionName | None = field(default=None, repr=False)

    @classmethod
    def find(cls, given: str | Callable[..., Any], folder: Path) -> Self:
        """Return the model that "module:function" names in `folder`, or that a callable is.

        Its module is imported in another process. Raise InputError if that fails, or if its files
        hold a secret.
        """
        # Imported here, so that problems with no model do not load it.
        from morap_dist.usercode.calling import inspect_function

        live = None if isinstance(given, str) else name_function(given)
        module, _, name = (use := str(live or given).strip()).partition(":")
        if not all(map(str.isidentifier, (*module.split("."), name))) or module.endswith(".py"):
            raise InputError('it should read "module:function", such as "plant:unavailability".')
        sources = live.sources if live else find_sources(module, folder)
        refuse_secret_sources(sources)
        found = inspect_function(use, sources)
        given_ones = [p for p in found.signature.parameters.values() if p.kind != p.VAR_POSITIONAL]
        defaults = {each.name: each.default for each in given_ones if each.default != each.empty}
        warn_of_undeclared_files(use, sources, ())
        outside = hash_modules(found.other_modules) | hash_input_files(sources, defaults)
        return cls(
            use,
            sources,
            tuple("**" if each.kind == each.VAR_KEYWORD else each.name for each in given_ones),
            frozenset(defaults),
            _hash(sorted(outside.items())) if outside else "",
            found.is_forkable,
            live,
        )

    @classmethod
    def from_record(cls, record: ModelRecord) -> Self:
        """Return the model that `to_record` wrote down, without running it."""
        for path in map(Path, (*record.modules, *record.data)):
            if path.anchor or ".." in path.parts:
                raise InputError(f"the file {path} is outside the model's folder.")
        try:
            data = {path: base64.b64decode(text) for path, text in record.data.items()}
        except ValueError as error:
            raise InputError(f"a file of {record.function} is damaged: {error}.") from None
        modules = record.modules
        sources = Sources(
            Path(), modules, record.installed, record.declares, data, frozenset(modules)
        )
        parameters, optional = tuple(record.parameters), frozenset(record.optional)
        return cls(record.function, sources, parameters, optional, record.outside)

    def to_record(self) -> dict[str, Any]:
        """Return the entry of a problem file that holds this model."""
        sources = self.sources
        return ModelRecord(
            function=self.use,
            parameters=list(self.parameters),
            optional=sorted(self.optional),
            outside=self.outside,
            installed=sources.installed,
            declares=sources.declares,
            modules=sources.texts,
            data={path: base64.encodebytes(each).decode() for path, each in sources.data.items()},
        ).model_dump(exclude_defaults=True)

    def __getstate__(self) -> dict[str, Any]:
        return vars(replace(self, live=None))

    @cached_property
    def digest(self) -> str:
        """A hash of all that decides what the function does, for a problem's fingerprint."""
        return _hash((self.use, self.sources.digest, self.outside, self.parameters))

    def open(self) -> Any:
        """Return a context in which the function is imported from its files, in this process.

        It yields the function. Within it, the working directory holds the declared files.
        """
        return get_importer(self.sources).open_function(self.use)

    def explain(self, error: BaseException) -> str:
        """Return what follows the model's name in a message on an error that it raised."""
        text = f"raised {type(error).__name__}{self.locate(traceback.walk_tb(error.__traceback__))}"
        text += f": {str(error).rstrip('.')}." if str(error) else "."
        if isinstance(error, ModuleNotFoundError | FileNotFoundError):
            text += f" {advise_declaring(error)}"
        return hide_secrets(text)

    def locate(self, frames: Iterable[tuple[FrameType, int]]) -> str:
        """Return " at FILE, line N" for the last of these frames in the user's code, or ""."""
        paths = {to_module_name(path): path for path in self.sources.texts}
        place = ""
        for frame, line in frames:
            module, file = frame.f_globals.get("__name__") or "", frame.f_code.co_filename
            if module in paths:
                file = self._show(paths[module])
            elif not self.live or _is_library(module, file):
                continue
            place = f" at {file}, line {line}"
        return place

    def locate_in_dump(self, dump: str) -> str:
        """Return the same for a stack as `faulthandler` writes it, with the latest call first."""
        for file, line in re.findall(r'File "(.*)", line (\d+)', dump):
            if paths := [each for each in self.sources.texts if Path(file).match(each)]:
                return f" at {self._show(paths[0])}, line {line}"
            if self.live and _PACKAGE not in Path(file).parts and not _is_library("", file):
                return f" at {file}, line {line}"
        return ""

    def _show(self, path: str) -> str:
        return path if path in self.sources.homeless else str(self.sources.root / path)

    def locate_definition(self) -> str:
        """Return " at FILE, line N" for the function's `def`, or "" if no file shows it."""
        module, _, name = self.use.partition(":")
        for path, text in self.sources.texts.items():
            if to_module_name(path) == module and path not in self.sources.homeless:
                for node in list_nodes(text):
                    if isinstance(node, ast.FunctionDef) and node.name == name:
                        return f" at {self.sources.root / path}, line {node.lineno}"
        return ""


def _is_library(module: str, file: str) -> bool:
    is_standard = file.startswith(("<frozen", str(Path(inspect.__file__).parent)))
    return module.partition(".")[0] == _PACKAGE or is_standard or is_in_site(Path(file))


def _hash(content: object) -> str:
    return sha256(repr(content).encode()).hexdigest()
