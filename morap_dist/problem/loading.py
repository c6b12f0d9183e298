"""From a built-in name, a problem file or a bare component table to a problem."""

import re
from collections.abc import Mapping
from pathlib import Path

from morap_dist.problem.builtin.index import built_in_path, built_in_problems
from morap_dist.problem.compile.build import compile_problem
from morap_dist.problem.definition import Definition
from morap_dist.problem.model import Problem
from morap_dist.problem.validation import define
from morap_dist.util.errors import InputError, short_repr, suggest_name
from morap_dist.util.text_file import read_bytes
from morap_dist.util.toml_file import read_toml

_COMPONENTS_KEY = re.compile(rb"components *= *[\"'\[]|\[\[components\]\]")


def load_problem(
    source: str | Path, limits: Mapping[str, float] | None = None, *, folder: Path | None = None
) -> Problem:
    """Load a built-in problem by name, a TOML problem file, or a bare component table.

    `limits` replaces or adds to the problem's own: a resource's name bounds its total (infinity
    lifts the limit), "reliability" sets the floor, and "max_units" the units in a subsystem.
    A relative path starts at `folder`. Raises InputError if the input cannot be used.
    """
    return compile_problem(load_definition(source, limits, folder=folder))


def load_definition(
    source: str | Path, limits: Mapping[str, float] | None = None, *, folder: Path | None = None
) -> Definition:
    if not isinstance(source, str | Path):
        raise InputError(f"problem {short_repr(source)}: give a built-in name or a file's path.")
    if isinstance(source, str) and source in built_in_problems():
        path, place = built_in_path(source), source
    else:
        path = _existing(source, folder or Path())
        place = str(path)
    if path.is_dir():
        raise InputError(f"{place} is a folder. Name a problem file or a component table.")
    if _is_problem_file(path):
        content = read_toml(path, _float_or_many_nines)
    else:
        content = {"components": path.name}
    return define(content, path, place, limits or {})


def _existing(source: str | Path, folder: Path) -> Path:
    try:
        path = folder / Path(source).expanduser()
        if path.exists():
            return path
        nearby = [each.name for each in path.parent.glob("*") if each.is_file()]
    except (OSError, RuntimeError) as error:
        raise InputError(f"{short_repr(str(source))}: cannot be read: {error}.") from None
    if path.suffix or len(Path(source).parts) > 1:
        hint = suggest_name(path.name, nearby)
        hint = hint if hint.startswith("Did") else "Check its name and folder."
        raise InputError(f"{path}: there is no such file. {hint}")
    hint = suggest_name(str(source), [*built_in_problems(), *(n for n in nearby if ".toml" in n)])
    raise InputError(f"{short_repr(str(source))} is neither a built-in problem nor a file. {hint}")


def _is_problem_file(path: Path) -> bool:
    """Notepad adds .txt to a name, so such a file is known by its content."""
    if path.suffix.lower() == ".toml":
        return True
    if path.suffix.lower() not in ("", ".txt") or not path.is_file():
        return False
    return bool(_COMPONENTS_KEY.search(read_bytes(path).replace(b"\0", b"")))


def _float_or_many_nines(text: str) -> float | str:
    """As text, a reliability keeps the digits that a float would round away."""
    return text.replace("_", "") if text.startswith("0.9") and len(text) > 17 else float(text)
