"""Write a study that was given as a dict as a file, which names its results folder's own copies."""

import re
import tomllib
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from morap_dist.problem.loading import load_definition
from morap_dist.results.inventory import Inventory
from morap_dist.results.manifest import digest
from morap_dist.results.paths import FolderPaths
from morap_dist.results.reader import read_problem_copy
from morap_dist.solvers.registry import BUILT_IN
from morap_dist.study.grids import expand_grid
from morap_dist.study.problems import LoadedProblem, ProblemLoader, read_problems
from morap_dist.study.schema import Study
from morap_dist.usercode.callables import FunctionName
from morap_dist.usercode.sources import Sources, find_sources
from morap_dist.util.errors import InputError
from morap_dist.util.near_one import parse_float
from morap_dist.util.plain_values import as_list

_HEADER = """\
# This study was given in Python. To run it from the folder that holds `inputs`:
#     morap {command} inputs/study.toml --out .
"""


class StoredStudy(NamedTuple):
    """A study's text, and the files that it names by their paths in the results folder."""

    text: str
    files: dict[str, bytes]


def store_study(study: Study, loader: ProblemLoader) -> StoredStudy:
    """Return a study file as it was read, or write the one that a dict stands for."""
    if study.content is None:
        _check_copies(study)
        return StoredStudy(study.text, {})
    writer = _StudyWriter(study, loader)
    return StoredStudy(writer.write(study.content), writer.files)


def _check_copies(study: Study) -> None:
    """Refuse a folder's own study file if a copy that it names has changed, as if cut short."""
    folder = study.path.absolute().parent.parent
    problems = set(re.findall(r'"\.\./(problems/[0-9a-f]{16}\.toml)"', study.text))
    changed = [folder / name for name in problems if not read_problem_copy(folder / name)]
    if solvers := re.findall(r'"\.\./(solvers/[0-9a-f]{16})"', study.text):
        changed += Inventory(folder).find_changed(solvers)
    if changed:
        raise InputError(
            f"{study.path}: {changed[0]} is damaged or was edited. Run the study from Python to "
            "write it again. To change it on purpose, name a copy of it in the study."
        )


def source_folder(sources: Sources) -> str:
    """Return where a results folder keeps a user's solver."""
    return f"solvers/{digest(sources.listing)}"


def source_files(sources: Sources) -> dict[str, bytes]:
    """Return a user's solver's files by their paths in a results folder."""
    return {f"{source_folder(sources)}/{name}": each for name, each in sources.contents().items()}


class _StudyWriter:
    """Writes a dict's tables, and gathers in `files` what they come to name."""

    def __init__(self, study: Study, loader: ProblemLoader) -> None:
        self._study, self._loader = study, loader
        self.files: dict[str, bytes] = {}

    def write(self, content: dict[str, Any]) -> str:
        study = self._study
        top = {key: value for key, value in content.items() if key not in ("solver", "tune")}
        if study.questions:
            top["compare"] = [{k: v for k, v in asdict(e).items() if v} for e in study.questions]
        header = _HEADER.format(command="run" if study.blocks else "tune")
        parts = [header + tomli_w.dumps(self._point_at_copies(top))]
        for block, table in zip(study.blocks, as_list(content.get("solver", [])), strict=True):
            named = {"use": block.use} | (
                {} if block.label == block.use else {"label": block.label}
            )
            rest = {key: value for key, value in table.items() if key not in ("use", "label")}
            if block.use in BUILT_IN:
                # The settings that take None have it as their default.
                rest = {key: value for key, value in rest.items() if value is not None}
            # As a block of its own, so that the user can add another.
            text = tomli_w.dumps({"solver": self._point_at_copies(named | rest)})
            parts.append("[[solver]]\n" + text.removeprefix("[solver]\n"))
        if study.tune is not None:
            given = {key: each for key, each in study.tune.items() if each is not None}
            parts.append(tomli_w.dumps({"tune": self._point_at_copies(given)}))
        return "\n".join(parts)

    def _point_at_copies(self, table: dict[str, Any]) -> dict[str, Any]:
        table = dict(table)
        if "use" in table:
            table["use"] = self._point_at_solver(table["use"])
        if "problems" in table:
            items = as_list(table["problems"])
            table["problems"] = [each for item in items for each in self._point_at_problem(item)]
        return table

    def _point_at_solver(self, use: Any) -> Any:
        """Return a solver's name, with the folder of its copy unless it is installed."""
        if not isinstance(use, str) or ":" not in use:
            return use
        if isinstance(use, FunctionName):
            sources = use.sources
        else:
            try:
                sources = find_sources(use.strip().partition(":")[0], Path.cwd())
            except InputError:
                return use  # The command that needs this solver says what is wrong.
        if sources.installed:
            return use
        self.files |= source_files(sources)
        return {"function": use, "folder": f"../{source_folder(sources)}"}

    def _point_at_problem(self, item: Any) -> list[Any]:
        """Return what takes the place of one item of a `problems` list."""
        if isinstance(item, dict) and "generate" in item:
            return [item]
        [entry] = read_problems([item], str(self._study.path))
        if self._loader.is_named(entry):
            return [item]
        grid = list(expand_grid(entry.limits))
        loaded = [self._loader.load_one(entry, limits) for limits in grid]
        # The first may have been merged with another problem, whose name the copy would pass on.
        for base in dict.fromkeys((loaded[-1], loaded[0])) if entry.limits else ():
            if all(_gives(base, *pair) for pair in zip(grid, loaded, strict=True)):
                return [{"use": self._copy(base), "limits": item["limits"]}]
        return [self._copy(each) for each in loaded]

    def _copy(self, loaded: LoadedProblem) -> str:
        path = FolderPaths(Path()).problem(loaded.record.id).as_posix()
        self.files[path] = loaded.text.encode()
        return f"../{path}"


def _gives(base: LoadedProblem, limits: dict[str, float], wanted: LoadedProblem) -> bool:
    """Return whether the copy of `base`, under these limits, is the problem that is wanted."""
    try:
        content = tomllib.loads(base.text, parse_float=parse_float)
        return load_definition(content, limits).fingerprint() == wanted.problem.fingerprint
    except InputError:
        return False
