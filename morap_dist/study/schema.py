"""Read and check a study file."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any
from unicodedata import category

from morap_dist.results.manifest import Seeds
from morap_dist.solvers.settings import MAX_SEED
from morap_dist.study.grids import MAX_RUNS, as_list, refuse_empty_lists
from morap_dist.study.problem_entries import ProblemEntry, read_problems, refuse_unknown_keys
from morap_dist.study.ranges import read_range
from morap_dist.util.errors import InputError, short_repr, suggest_name
from morap_dist.util.near_one import parse_float
from morap_dist.util.text_file import decode, read_bytes
from morap_dist.util.toml_file import read_toml

MAX_LABEL_LENGTH = 100

_STUDY_KEYS = ("seeds", "problems", "solver", "tune", "run_timeout")
_NO_JOINERS = str.maketrans("", "", "\N{ZERO WIDTH JOINER}\N{ZERO WIDTH NON-JOINER}")


@dataclass(frozen=True)
class SolverBlock:
    """One [[solver]] table. A list or a `Range` among its settings is swept."""

    use: str
    label: str
    settings: dict[str, Any]
    place: str
    # If given, these replace the study's problems and seeds.
    problems: tuple[ProblemEntry, ...] | None = None
    seeds: Seeds | None = None


@dataclass(frozen=True)
class Study:
    """A study file whose form is checked. Its problems and solvers are not yet loaded."""

    name: str
    path: Path
    text: str
    seeds: Seeds
    problems: tuple[ProblemEntry, ...]
    blocks: tuple[SolverBlock, ...]
    # The [tune] table, unchecked.
    tune: dict[str, Any] | None
    # The seconds after which a run is stopped. It is no part of any key.
    run_timeout: float = math.inf
    # What --column says of the table of every problem that is not built in.
    columns: dict[str, Any] = field(default_factory=dict)


def read_study(source: str | Path, columns: Mapping[str, Any] | None = None) -> Study:
    """Read a study file and check its form.

    Parameters
    ----------
    source
        The path of the file.
    columns
        What the headers mean in the tables of all problems that are not built in.

    Returns
    -------
    Study
        Its content, with the lists of settings and limits not yet expanded.

    Raises
    ------
    InputError
        If the file cannot be read, or has an unknown key or a value of the wrong kind.
    """
    if not isinstance(source, str | Path):
        raise InputError(f"study {short_repr(source)}: give the path of a study file.")
    path = Path(source).expanduser()
    text = decode(read_bytes(path), str(path))
    content = read_toml(path, parse_float)
    if "components" in content and "solver" not in content:
        raise InputError(f"{path}: this is a problem file, not a study. Use `morap solve` on it.")
    advice = " A solver's settings go below its [[solver]]."
    refuse_unknown_keys(content, _STUDY_KEYS, str(path), advice)
    tune = content.get("tune")
    if not isinstance(tune, dict | None):
        raise InputError(f"{path}: tune = {short_repr(tune)}: write it as a [tune] table.")
    tables = as_list(content.get("solver", []))
    blocks = tuple(_read_block(each, f"{path}: [[solver]] {n}") for n, each in enumerate(tables, 1))
    if not blocks and tune is None:
        raise InputError(f'{path}: there is no solver. Add [[solver]] with use = "nsga2" below it.')
    problems = read_problems(content["problems"], str(path)) if "problems" in content else ()
    if not problems and any(block.problems is None for block in blocks):
        raise InputError(
            f"{path}: 'problems' is missing. Add a line such as problems = [\"paper-5\"] "
            "above the first [[solver]]."
        )
    seeds = check_seeds(content.get("seeds", 1), f"{path}: seeds")
    name = path.name.removesuffix(".txt")
    timeout = _check_timeout(content.get("run_timeout", math.inf), f"{path}: run_timeout")
    return Study(
        Path(name).stem, path, text, seeds, problems, blocks, tune, timeout, dict(columns or {})
    )


def check_seeds(given: Any, place: str) -> Seeds:
    """Return a count of seeds, or the listed seeds sorted and without repeats."""
    start = f"{place} = {short_repr(given)}"
    if not isinstance(given, list):
        if type(given) is not int or given < 1:
            raise InputError(f"{start}: give a count such as 30, or a list such as [1, 7, 42].")
        if given > MAX_RUNS:
            raise InputError(f"{start} is past the limit of {MAX_RUNS:,} runs. Use fewer seeds.")
        return given
    if not given or not all(type(seed) is int and 0 <= seed <= MAX_SEED for seed in given):
        raise InputError(f"{start}: list whole numbers from 0 to {MAX_SEED}.")
    return tuple(sorted(set(given)))


def _check_timeout(given: Any, place: str) -> float:
    if isinstance(given, bool) or not isinstance(given, int | float) or not given > 0:
        raise InputError(
            f"{place} = {short_repr(given)}: give the seconds as a number above 0, such as 600. "
            "For no limit, leave the line out."
        )
    return float(given) if given < 1e300 else math.inf


def _read_block(table: Any, place: str) -> SolverBlock:
    if not isinstance(table, dict):
        raise InputError(f'{place} is {short_repr(table)}. Write [[solver]], then use = "nsga2".')
    settings = dict(table)
    # A user's solver may have a timeout of its own.
    for key in ("seeds",) if ":" in str(settings.get("use")) else ("seeds", "run_timeout"):
        if key in settings:
            raise InputError(
                f"{place}: '{key}' is for the whole study. Move it above the first table."
            )
    for key in settings:
        # A user's solver may have a setting of any name.
        close = get_close_matches(key, ("label", "problems"), n=1, cutoff=0.8)
        if close and close != [key] and ":" not in str(settings.get("use")):
            raise InputError(f"{place}: unknown key {short_repr(key)}. {suggest_name(key, close)}")
    if "use" not in settings:
        raise InputError(f"{place}: 'use' is missing. Add a line such as use = \"nsga2\".")
    use = settings.pop("use")
    if not isinstance(use, str):
        raise InputError(f"{place}: use = {short_repr(use)}: name one solver in each [[solver]].")
    use = use.strip()
    label = check_label(settings.pop("label"), place) if "label" in settings else use
    problems = read_problems(settings.pop("problems"), place) if "problems" in settings else None
    refuse_empty_lists(settings, place)
    for name, value in settings.items():
        if isinstance(value, dict):
            settings[name] = read_range(value, f"{place}: {name}")
    return SolverBlock(use, label, settings, f"{place} ({short_repr(label)[1:-1]})", problems)


def check_label(given: Any, place: str) -> str:
    """Return a label with plain spaces, or raise InputError unless it is one short line."""
    text = given if isinstance(given, str) else ""
    # Pasted text often has no-break spaces. Emoji and some scripts need the joiners.
    label = "".join(" " if category(each) == "Zs" else each for each in text).strip()
    if 0 < len(label) <= MAX_LABEL_LENGTH and label.translate(_NO_JOINERS).isprintable():
        return label
    raise InputError(
        f"{place}: label = {short_repr(given)}: use one line of text in quotes, "
        f"of 1 to {MAX_LABEL_LENGTH} characters."
    )
