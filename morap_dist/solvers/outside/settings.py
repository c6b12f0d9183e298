"""Find the files that a `use = "files"` block names for one problem, and read them."""

import glob
import re
from collections.abc import Container, Mapping
from hashlib import sha256
from pathlib import Path
from typing import Any

from pydantic import ConfigDict, SkipValidation, ValidationError

from morap_dist.problem.model import Problem
from morap_dist.solvers.entries import SolverEntry
from morap_dist.solvers.outside.front_file import FrontFile, check_columns, read_front_file
from morap_dist.solvers.registry import Solver
from morap_dist.solvers.settings import BudgetSettings
from morap_dist.util.errors import InputError, explain_schema_error, short_repr, suggest_name
from morap_dist.util.text_file import read_bytes

# All of one problem's files travel with each batch of its runs.
MAX_BYTES = 50_000_000
_KEYS = ("path", "columns", "max_evaluations")
_SEED = re.compile(r"\{seed(\+1)?\}")
_EXAMPLE = 'path = "fronts/{problem}/{seed}.csv"'
# The name of the copy of a file that serves every seed.
_ANY_SEED = "any"


class FilesSettings(BudgetSettings):
    """One problem's files. `max_evaluations` is what the other program spent, if that is known."""

    model_config = ConfigDict(arbitrary_types_allowed=True)

    # As the user gave it, for this problem. It is no part of the key.
    path: str
    columns: tuple[str, ...]
    # Each file's content and its rows, by its seed as text.
    contents: SkipValidation[dict[str, bytes]]
    fronts: SkipValidation[dict[str, FrontFile]]

    @property
    def digest(self) -> str:
        """A hash of the files' seeds and content."""
        hashes = sorted((seed, sha256(each).hexdigest()) for seed, each in self.contents.items())
        return sha256(repr(hashes).encode()).hexdigest()[:16]

    @property
    def copy_folder(self) -> str:
        """Where a results folder keeps the files."""
        return f"outside/{self.digest}"

    def copies(self) -> dict[str, bytes]:
        """Return the files by their paths in a results folder."""
        return {f"{self.copy_folder}/{seed}.csv": each for seed, each in self.contents.items()}

    def parameters(self) -> dict[str, Any]:
        stated = {
            "max_evaluations": self.max_evaluations,
            "columns": ", ".join(self.columns),
            "on_trust": any(each.designs is None for each in self.fronts.values()),
        }
        return {name: value for name, value in stated.items() if value}

    def key_parameters(self) -> dict[str, Any]:
        return self.parameters() | {"files": self.digest}

    def find_front(self, seed: int) -> FrontFile:
        """Return the rows of a seed's file, or raise FileNotFoundError."""
        if front := self.fronts.get(str(seed), self.fronts.get(_ANY_SEED)):
            return front
        path = _SEED.sub(lambda match: str(seed + bool(match[1])), self.path)
        starts_at_one = seed == 0 and "1" in self.fronts and "{seed}" in self.path
        advice = " If the files are numbered from 1, write {seed+1}." if starts_at_one else ""
        raise FileNotFoundError(f"there is no file {path}.{advice}")


_ENTRY = SolverEntry("outside.scoring", "outside.settings.FilesSettings", 1)


def name_copies(folder: str, files: Container[str]) -> str:
    """Return the `path` that reads the copies in a folder. `files` has their paths."""
    return shared if (shared := f"{folder}/{_ANY_SEED}.csv") in files else f"{folder}/{{seed}}.csv"


def check_block(settings: Mapping[str, Any], place: str) -> dict[str, Any]:
    """Return a block's settings, of which none is swept, or raise InputError for a wrong form."""
    for key in settings.keys() - {*_KEYS}:
        raise InputError(f"{place}: unknown key {short_repr(key)}. {suggest_name(key, _KEYS)}")
    path, columns = settings.get("path"), settings.get("columns", "")
    paths = list(path.values()) if isinstance(path, dict) else [path]
    if not all(isinstance(each, str) and each.strip() for each in paths):
        raise InputError(f"{place}: name the files in one text, as {_EXAMPLE}.")
    if isinstance(columns, list) and all(isinstance(each, str) for each in columns):
        columns = ", ".join(columns)
    if not isinstance(columns, str):
        raise InputError(f'{place}: list the columns, as columns = ["-reliability", "cost"].')
    if isinstance(settings.get("max_evaluations"), list | dict):
        raise InputError(f"{place}: max_evaluations is what each run spent. Give one number.")
    return {**settings, "columns": columns}


def configure_files(
    given: Mapping[str, Any], problem: Problem, name: str, folder: Path, place: str
) -> Solver:
    """Read the files of the problem that a study calls `name`, and return them as a solver.

    Files of seeds that the study lacks count too, so that adding seeds changes no key.
    """
    try:
        path = _choose_path(given["path"], name, problem.fingerprint)
        listed = [each.strip() for each in given.get("columns", "").split(",") if each.strip()]
        columns = tuple(check_columns(listed, problem))
        files = _find_files(folder, path)
        if sum(each.stat().st_size for each in files.values()) > MAX_BYTES:
            raise InputError(
                f"the files {path} are past the limit of {MAX_BYTES // 10**6} MB on one problem. "
                "Save only each run's last front."
            )
        settings = FilesSettings(
            path=path,
            columns=columns,
            max_evaluations=given.get("max_evaluations"),
            contents={seed: read_bytes(each) for seed, each in files.items()},
            fronts={seed: read_front_file(each, problem, columns) for seed, each in files.items()},
        )
    except ValidationError as error:
        raise explain_schema_error(error, place, _KEYS) from None
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    return Solver("files", _ENTRY, settings)


def list_files(given: str | dict[str, str], folder: Path) -> list[Path]:
    """Return the files that a block's `path` may stand for on any problem."""
    paths = (
        each.replace("\\", "/") for each in (given.values() if isinstance(given, dict) else [given])
    )
    parts = (re.split(r"\{problem\}|\{seed(?:\+1)?\}", each) for each in paths)
    return [folder / name for own in parts for name in _glob(own, folder)]


def _glob(parts: list[str], folder: Path) -> list[str]:
    """Return the paths that have anything between these parts. Those may be absolute."""
    return sorted(glob.glob("*".join(map(glob.escape, parts)), root_dir=folder))  # noqa: PTH207


def _choose_path(given: str | dict[str, str], name: str, fingerprint: str) -> str:
    """Return one problem's path. A table has one for each, by the problem's name or its id."""
    path = given if isinstance(given, str) else given.get(name) or given.get(fingerprint[:16])
    if not path:
        raise InputError(f"path has no entry for the problem {short_repr(name)}. Add one.")
    for word in re.findall(r"\{.*?\}", _SEED.sub("", path).replace("{problem}", "")):
        raise InputError(f"path has {short_repr(word)}. Use {{problem}}, {{seed}} or {{seed+1}}.")
    return path.strip().replace("\\", "/").replace("{problem}", name)


def _find_files(folder: Path, path: str) -> dict[str, Path]:
    """Return the files that fit a path, by their seeds as text. A number may have leading zeros."""
    path = str(Path(path).expanduser())
    if not (mark := _SEED.search(path)):
        return {_ANY_SEED: folder / path} if (folder / path).is_file() else {}
    first, *others = parts = _SEED.split(path)[::2]
    pattern = re.escape(first) + "([0-9]+)" + r"(?:\1)".join(map(re.escape, others))
    found: dict[str, Path] = {}
    for each in _glob(parts, folder):
        if (match := re.fullmatch(pattern, each)) and int(match[1]) >= bool(mark[1]):
            seed = str(int(match[1]) - bool(mark[1]))
            if found.setdefault(seed, folder / each) != folder / each:
                raise InputError(f"{found[seed]} and {folder / each} have one seed. Remove one.")
    return found
