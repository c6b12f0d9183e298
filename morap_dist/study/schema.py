"""Read and check a study, given as a file or as a dict."""

import math
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal
from difflib import get_close_matches
from glob import escape
from itertools import chain
from pathlib import Path
from typing import Any
from unicodedata import category

import numpy as np

from morap_dist.indicators.registry import INDICATORS
from morap_dist.problem.compile.tabulation import ModelMemory
from morap_dist.problem.loading import list_problem_files
from morap_dist.results.manifest import FILES, Question, Seeds
from morap_dist.results.paths import SEARCH_FOLDER, STUDY_COPY, FolderPaths
from morap_dist.results.questions import read_question
from morap_dist.solvers.outside.settings import check_block, list_files
from morap_dist.solvers.registry import is_same_use, name_solver, solver_label
from morap_dist.solvers.settings import MAX_SEED
from morap_dist.study.grids import (
    MAX_CONFIGURATIONS,
    MAX_RUNS,
    MAX_VALUES,
    refuse_empty_lists,
    refuse_too_many,
    refuse_unknown_keys,
)
from morap_dist.study.problems import ProblemEntry, count_problems, read_problems
from morap_dist.study.ranges import MAX_RANGE_COUNT, read_range
from morap_dist.usercode.callables import FunctionName
from morap_dist.usercode.sources import find_sources
from morap_dist.util.errors import InputError, short_repr, suggest_name
from morap_dist.util.near_one import parse_float
from morap_dist.util.plain_values import as_list, is_pandas, to_plain
from morap_dist.util.text_file import parse_toml, read_text

MAX_LABEL_LENGTH = 100
MAX_QUESTIONS = 100

_STUDY_KEYS = (
    *("seeds", "problems", "solver", "tune", "run_timeout", "name"),
    *("compare", "names", "median_front"),
)
# The path and the default name of a dict, whose relative paths so start at the working directory.
_UNNAMED = "study"
_FUNCTION = re.compile(r"\w+(\.\w+)*:\w+")
_NO_JOINERS = str.maketrans("", "", "\N{ZERO WIDTH JOINER}\N{ZERO WIDTH NON-JOINER}")
_MAX_DEPTH = 20
# With None as their value these count as not given. For a solver's setting, None is a value.
_OPTIONAL_KEYS = ("label", "problems", "limits", "columns")


@dataclass(frozen=True)
class SolverBlock:
    """One [[solver]] table. A list or a `Range` among its settings is swept."""

    # A name, which for a callable also holds its code: see `name_solver`.
    use: str
    label: str
    settings: dict[str, Any]
    place: str
    # If given, these replace the study's problems and seeds.
    problems: tuple[ProblemEntry, ...] | None = None
    seeds: Seeds | None = None


@dataclass(frozen=True)
class Study:
    """A study whose form is checked. Its problems and solvers are not yet loaded."""

    name: str
    path: Path
    # Empty for a dict. `Planner.text` is the text of either.
    text: str
    seeds: Seeds
    problems: tuple[ProblemEntry, ...]
    blocks: tuple[SolverBlock, ...]
    # The [tune] table, unchecked.
    tune: dict[str, Any] | None
    # The seconds after which a run is stopped. It is no part of any key.
    run_timeout: float = math.inf
    # The [[compare]] tables, and the [names] table, which is unchecked.
    questions: tuple[Question, ...] = ()
    names: Any = field(default_factory=dict)
    median_front: str | None = None
    # What --column says of the table of every problem that is not built in.
    columns: dict[str, Any] = field(default_factory=dict)
    # Its tables as they were given, with plain values.
    content: dict[str, Any] = field(default_factory=dict)
    # What its problems' `subsystem_model` has returned, now or for its results folder.
    memory: ModelMemory = field(default_factory=ModelMemory)


def read_study(
    source: str | Path | Mapping[str, Any],
    columns: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
) -> Study:
    """Read a study and check its form.

    Parameters
    ----------
    source
        The path of a study file, or a dict with its keys.
    columns
        What the headers mean in the tables of all problems that are not built in.
    out
        The results folder, whose name a dict takes if it has none of its own. Its copies of
        problems spare the calls of a `subsystem_model`.

    Returns
    -------
    Study
        Its content, with the lists of settings and limits not yet expanded.

    Raises
    ------
    InputError
        If the file cannot be read, or has an unknown key or a value of the wrong kind.
    """
    if not isinstance(columns, Mapping | None):
        raise InputError(f'columns = {short_repr(columns)}: write {{"subsystem": "Unit"}}.')
    if isinstance(source, Mapping):
        content = {"name": _name_after(out), **make_plain(source, _UNNAMED)}
        study = replace(_check_study(content, Path(_UNNAMED)), content=content)
    elif isinstance(source, str | Path):
        path = Path(source).expanduser()
        refuse_long_text(text := read_text(path), str(path))
        content = make_plain(parse_toml(text, str(path), parse_float), str(path))
        study = replace(_check_study(content, path), text=text, content=content)
    else:
        raise InputError(
            f"study {short_repr(source)}: give the path of a study file, or a dict with its keys."
        )
    homes = [Path(out).expanduser()] if out else Path("results").glob(f"{escape(study.name)}*")
    copies = (home / inner / "problems" for home in homes for inner in ("", SEARCH_FOLDER))
    return replace(study, columns=to_plain(columns or {}), memory=ModelMemory(copies))


def list_inputs(study: Study) -> Iterator[Path]:
    """Yield a study file, and the files of its problems, fronts and solvers, unless installed."""
    yield study.path
    folder = study.path.parent
    entries = chain(study.problems, *(block.problems or () for block in study.blocks))
    for source in {each.use for each in entries if isinstance(each.use, str)}:
        yield from list_problem_files(source, folder)
    for use in [*(block.use for block in study.blocks), (study.tune or {}).get("use", "")]:
        if ":" in use:
            module = use.partition(":")[0]
            sources = use.sources if isinstance(use, FunctionName) else find_sources(module, folder)
            yield from (sources.root / name for name in sources.listing if not sources.installed)
    for block in (each for each in study.blocks if each.use == FILES):
        yield from list_files(block.settings["path"], folder)


def _check_study(content: dict[str, Any], path: Path) -> Study:
    if "components" in content and "solver" not in content:
        raise InputError(f"{path}: this is a problem file, not a study. Use `morap solve` on it.")
    advice = " A solver's settings go below its [[solver]]."
    refuse_unknown_keys(content, _STUDY_KEYS, str(path), advice)
    tune = _read_tune(content.get("tune"), path)
    blocks = _read_blocks(as_list(content.get("solver", [])), path)
    # A line at the end of a file belongs to its last table, which its author may not mean.
    for block in (each for each in blocks if each.seeds and "seeds" not in content):
        raise InputError(
            f"{block.place}: 'seeds' is for the whole study. Move it above the first table. Only "
            "then may a solver have others."
        )
    if not blocks and tune is None:
        raise InputError(f'{path}: there is no solver. Add [[solver]] with use = "nsga2" below it.')
    problems = read_problems(content["problems"], str(path)) if "problems" in content else ()
    if not problems and any(block.problems is None for block in blocks):
        raise InputError(
            f"{path}: 'problems' is missing. Add a line such as problems = [\"paper-5\"] "
            "above the first [[solver]]."
        )
    seeds = _check_seeds(content.get("seeds", 1), f"{path}: seeds")
    name = _check_name(content["name"], str(path)) if "name" in content else _name_file(path)
    timeout = _check_timeout(content.get("run_timeout", math.inf), f"{path}: run_timeout")
    questions = tuple(_read_questions(as_list(content.get("compare", [])), path))
    shown = questions, content.get("names", {}), _check_indicator(content.get("median_front"), path)
    return Study(name, path, "", seeds, problems, blocks, tune, timeout, *shown)


def _check_indicator(name: Any, path: Path) -> str | None:
    if name is not None and not (isinstance(name, str) and name in INDICATORS):
        hint = suggest_name(str(name), INDICATORS)
        raise InputError(f"{path}: median_front = {short_repr(name)} is no indicator. {hint}")
    return name


def _read_questions(tables: list[Any], path: Path) -> Iterator[Question]:
    refuse_too_many(len(tables), MAX_QUESTIONS, "[[compare]] tables", path)
    for number, table in enumerate(tables, 1):
        try:
            yield read_question(table)
        except InputError as error:
            raise InputError(f"{path}: [[compare]] {number}: {error}") from None


def _name_file(path: Path) -> str:
    """Return a file's stem, or the name of the study whose results folder keeps it as its copy."""
    folder = path.absolute().parent.parent
    held = folder / STUDY_COPY == path.absolute() and FolderPaths(folder).read_record()
    return held.name if held else Path(path.name.removesuffix(".txt")).stem


def _name_after(out: str | Path | None) -> str:
    """Return the name of the results folder, if there is one that can name a study."""
    with suppress(InputError):
        if out is not None:
            return _check_name(Path(os.path.normpath(Path(out).expanduser().absolute())).name, "")
    return _UNNAMED


def _check_name(given: Any, place: str) -> str:
    name = check_label(given, place, "name")
    if "/" in name or "\\" in name or not name.strip("."):
        raise InputError(
            f"{place}: name = {short_repr(given)} cannot name a folder. Leave out the slashes, "
            "and choose the results folder with --out."
        )
    return name


def _check_seeds(given: Any, place: str) -> Seeds:
    """Return a count of seeds, or the listed seeds sorted and without repeats."""
    start = f"{place} = {short_repr(given)}"
    if not isinstance(given, list):
        if type(given) is not int or given < 1:
            raise InputError(
                f"{start}: give a count such as 30, or a list such as [1, 7], unquoted."
            )
        if given > MAX_RUNS:
            raise InputError(f"{start} is past the limit of {MAX_RUNS:,} runs. Use fewer seeds.")
        return given
    if not given or not all(type(seed) is int and 0 <= seed <= MAX_SEED for seed in given):
        raise InputError(f"{start}: list whole numbers from 0 to {MAX_SEED}.")
    return tuple(sorted(set(given)))


def _check_timeout(given: Any, place: str) -> float:
    if isinstance(given, bool) or not isinstance(given, int | float) or not given > 0:
        raise InputError(
            f"{place} = {short_repr(given)}: give the seconds as a number above 0, such as 600, "
            "unquoted. For no limit, leave the line out."
        )
    return float(given) if given < 1e300 else math.inf


def _read_tune(tune: Any, path: Path) -> dict[str, Any] | None:
    if not isinstance(tune, dict | None):
        raise InputError(f"{path}: tune = {short_repr(tune)}: write it as a [tune] table.")
    if tune and "use" in tune:
        return {**tune, "use": _read_use(tune["use"], f"{path}: [tune]", path.parent)}
    return tune


def _read_blocks(tables: list[Any], path: Path) -> tuple[SolverBlock, ...]:
    refuse_too_many(len(tables), MAX_CONFIGURATIONS, "[[solver]] tables", path)
    blocks, uses, problems = [], dict[str, str](), 0
    for number, table in enumerate(tables, 1):
        blocks.append(
            block := _read_block(table, f"{path}: [[solver]] {number}", path.parent, uses)
        )
        problems += count_problems(block.problems or ())
        refuse_too_many(problems, MAX_CONFIGURATIONS, "configurations or more", path)
    return tuple(blocks)


def _read_block(table: Any, place: str, folder: Path, uses: dict[str, str]) -> SolverBlock:
    """Check one [[solver]] table. `uses` gathers the solver behind each default label."""
    if not isinstance(table, dict):
        raise InputError(f'{place} is {short_repr(table)}. Write [[solver]], then use = "nsga2".')
    settings = dict(table)
    use = _read_use(settings.pop("use"), place, folder) if "use" in settings else ""
    # A user's solver may have a timeout of its own.
    if "run_timeout" in settings and ":" not in use:
        raise InputError(
            f"{place}: 'run_timeout' is for the whole study. Move it above the first table."
        )
    for key in settings:
        # A user's solver may have a setting of any name.
        close = get_close_matches(key, ("label", "problems"), n=1, cutoff=0.8)
        if close and close != [key] and ":" not in use:
            raise InputError(f"{place}: unknown key {short_repr(key)}. {suggest_name(key, close)}")
    if "use" not in table:
        raise InputError(f"{place}: 'use' is missing. Add a line such as use = \"nsga2\".")
    label = check_label(settings.pop("label"), place) if "label" in table else _label(use, uses)
    problems = read_problems(settings.pop("problems"), place) if "problems" in settings else None
    seeds = _check_seeds(settings.pop("seeds"), f"{place}: seeds") if "seeds" in settings else None
    refuse_empty_lists(settings, place)
    if use == FILES:
        settings = check_block(settings, place)
    for name, value in settings.items():
        if isinstance(value, dict) and use != FILES:
            settings[name] = read_range(value, f"{place}: {name}")
    place = f"{place} ({short_repr(label)[1:-1]})"
    return SolverBlock(use, label, settings, place, problems, seeds)


def _read_use(given: Any, place: str, folder: Path) -> str:
    """Return a solver's name. That of a callable, or of a table, holds the solver's files."""
    if isinstance(given, str):
        return given.strip()
    if callable(given):
        return name_solver(given, place)
    is_located = isinstance(given, dict) and given.keys() == {"function", "folder"}
    if not (is_located and all(isinstance(each, str) for each in given.values())):
        raise InputError(f"{place}: use = {short_repr(given)}: name one solver in each [[solver]].")
    name = given["function"].strip()
    try:
        if not _FUNCTION.fullmatch(name):
            raise InputError(f'{short_repr(name)} should read "module:function".')
        sources = find_sources(name.partition(":")[0], folder / given["folder"])
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    return FunctionName.of(name, sources, name)


def _label(use: str, uses: dict[str, str]) -> str:
    """Return a solver's default label, with a number if another function has that name."""
    label, number = solver_label(use), 1
    while not is_same_use(uses.setdefault(label, use), use):
        label = f"{solver_label(use)} ({(number := number + 1)})"
    return label


def check_label(given: Any, place: str, key: str = "label") -> str:
    """Return a label with plain spaces, or raise InputError unless it is one short line."""
    text = given if isinstance(given, str) else ""
    # Pasted text often has no-break spaces. Emoji and some scripts need the joiners.
    label = "".join(" " if category(each) == "Zs" else each for each in text).strip()
    if 0 < len(label) <= MAX_LABEL_LENGTH and label.translate(_NO_JOINERS).isprintable():
        return label
    raise InputError(
        f"{place}: {key} = {short_repr(given)}: use one line of text in quotes, "
        f"of 1 to {MAX_LABEL_LENGTH} characters."
    )


def refuse_long_text(text: str, place: str) -> None:
    """Refuse a study file with too many values, before the time to parse them is spent."""
    _refuse_many_values(max(text.count(",") + text.count("="), text.count("\n")), place)


def make_plain(study: Mapping[str, Any], place: str) -> dict[str, Any]:
    """Return a copy made of dicts, lists and plain values. Problems and functions stay as they are.

    >>> make_plain({"seeds": range(2), "solver": ({"population": np.array([4, 8])},)}, "study")
    {'seeds': [0, 1], 'solver': [{'population': [4, 8]}]}
    """
    listed = in_ranges = 0

    def convert(value: Any, key: str, depth: int) -> Any:
        nonlocal listed, in_ranges
        if type(value) in (int, float, str) or callable(value):
            return value
        if depth > _MAX_DEPTH:
            raise InputError(f"{place}: keys or lists are nested past the limit. Flatten them.")
        if key == "seeds" and isinstance(value, range) and value[MAX_VALUES // 2 :]:
            # Too many to write out, but a count may say the same.
            value = value.stop if value == range(value.stop) else value
        _refuse_many_values(listed := listed + _count_items(value), place)
        if isinstance(value, Mapping):
            table = {
                str(name): convert(each, str(name), depth + 1)
                for name, each in value.items()
                if each is not None or name not in _OPTIONAL_KEYS
            }
            if type(count := table.get("count")) is int and 0 < count <= MAX_RANGE_COUNT:
                in_ranges += count
                refuse_too_many(in_ranges, MAX_CONFIGURATIONS, "values or more in ranges", place)
            return table
        if isinstance(value, list | tuple | range):
            return [convert(each, key, depth + 1) for each in value]
        if isinstance(value, os.PathLike) and key in ("problems", "use"):
            # As text it could be taken for a built-in name.
            return Path(value)
        if isinstance(value, os.PathLike) and key == "path":
            return os.fspath(value)
        if isinstance(value, Decimal):
            return float("nan") if value.is_nan() else parse_float(value)
        return to_plain(value)

    return convert({key: each for key, each in study.items() if each is not None}, "", 0)


def _count_items(value: Any) -> int:
    if isinstance(value, range):
        return len(value[: MAX_VALUES + 1])
    if isinstance(value, np.ndarray) or is_pandas(value, "Series", "Index"):
        return value.size
    return len(value) if isinstance(value, Mapping | list | tuple) else 0


def _refuse_many_values(count: int, place: str) -> None:
    if count > MAX_VALUES:
        raise InputError(
            f"{place}: the study lists more values than the limit of {MAX_VALUES:,}. Give many "
            "seeds as a count, such as seeds = 2_000_000, or split it into several studies."
        )
