"""Load a problem from a built-in name, a problem file or a bare component table."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from morap_dist.problem.builtin.index import built_in_path, built_in_problems
from morap_dist.problem.catalogue.choices import merge_columns
from morap_dist.problem.compile.build import compile_problem
from morap_dist.problem.definition import Definition
from morap_dist.problem.generate.recipe import generated_content
from morap_dist.problem.model import Problem
from morap_dist.problem.validation import build_definition
from morap_dist.util.errors import InputError, short_repr, suggest_name
from morap_dist.util.near_one import parse_float
from morap_dist.util.text_file import read_bytes
from morap_dist.util.toml_file import read_toml

_COMPONENTS_KEY = re.compile(rb"components *= *[\"'\[]|\[\[components\]\]")


def load_problem(
    source: str | Path,
    limits: Mapping[str, float] | None = None,
    *,
    columns: Mapping[str, Any] | None = None,
    folder: Path | None = None,
) -> Problem:
    """Load a built-in problem by name, a TOML problem file, or a bare component table.

    Parameters
    ----------
    source
        The name of a built-in problem, such as "paper-5", or the path of a problem file or of a
        component table (CSV, TSV or xlsx). A built-in name wins over a file of that name, unless
        it is given as a `Path`.
    limits
        Limits that replace or add to the problem's own. A resource's name bounds its total, and
        infinity lifts that limit. "reliability" sets the reliability floor. "max_units" bounds
        the units of every subsystem that has no such bound of its own in the table. Give a floor
        of more than 16 nines, which a float rounds to 1, as a `decimal.Decimal`.
    columns
        What the table's headers mean, as in a problem file's [columns] section, which these
        entries replace or add to: {"subsystem": "Unit", "mtbf": {"header": "Life", "unit":
        "1000 h"}, "ignore": ["Page"]}.
    folder
        The folder at which a relative `source` starts. The default is the working directory.

    Returns
    -------
    Problem
        The checked and compiled problem, ready for `solve`.

    Raises
    ------
    InputError
        If a file cannot be read, a value is wrong or ambiguous, or the problem is past a size
        limit. The message names the place and the cause.

    Examples
    --------
    >>> import morap_dist as md
    >>> md.load_problem("paper-5").limits
    {'weight': 200.0}
    >>> md.load_problem("paper-5", {"weight": 170, "reliability": 0.9}).limits
    {'weight': 170.0, 'reliability': 0.9}
    """
    return compile_problem(load_definition(source, limits, columns=columns, folder=folder))


def load_definition(
    source: str | Path,
    limits: Mapping[str, float] | None = None,
    *,
    columns: Mapping[str, Any] | None = None,
    folder: Path | None = None,
) -> Definition:
    """Read and check a problem without compiling it. The arguments are those of `load_problem`."""
    if not isinstance(source, str | Path):
        raise InputError(f"problem {short_repr(source)}: give a built-in name or a file's path.")
    if isinstance(source, str) and source in built_in_problems():
        path, place = built_in_path(source), source
    elif (generated := _find_generated(source, folder or Path())) is not None:
        return build_definition(generated, Path(source), str(source), limits or {})
    else:
        path = _find_file(source, folder or Path())
        place = str(path)
    if path.is_dir():
        raise InputError(f"{place} is a folder. Name a problem file or a component table.")
    if _is_problem_file(path):
        content = read_toml(path, _float_or_many_nines)
    else:
        content = {"components": path.name}
    if columns is not None:
        content["columns"] = merge_columns(content.get("columns", {}), columns, place)
    return build_definition(content, path, place, limits or {})


def _find_generated(source: str | Path, folder: Path) -> dict[str, Any] | None:
    """Return the generated problem of that name, unless a user's file has the name."""
    with suppress(OSError):
        if isinstance(source, str) and not (folder / source).is_file():
            return generated_content(source)
    return None


def _find_file(source: str | Path, folder: Path) -> Path:
    """Return the path that `source` names, or raise an error that suggests a similar name."""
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
    """Tell a problem file from a table, by content too, as Notepad adds .txt to a name."""
    if path.suffix.lower() == ".toml":
        return True
    if path.suffix.lower() not in ("", ".txt") or not path.is_file():
        return False
    return bool(_COMPONENTS_KEY.search(read_bytes(path).replace(b"\0", b"")))


def _float_or_many_nines(text: str) -> float | str:
    """Parse a TOML float, but keep a long 0.9... as text, whose digits a float would lose."""
    return text.replace("_", "") if text.startswith("0.9") and len(text) > 17 else parse_float(text)
