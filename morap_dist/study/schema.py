"""Read and check a study file."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import product
from pathlib import Path
from typing import Any
from unicodedata import category

from morap_dist.results.manifest import Seeds
from morap_dist.solvers.settings import MAX_SEED
from morap_dist.util.errors import InputError, short_repr, suggest_name
from morap_dist.util.near_one import NearOne, parse_float
from morap_dist.util.text_file import decode, read_bytes
from morap_dist.util.toml_file import read_toml

MAX_RUNS = 5_000_000
MAX_CONFIGURATIONS = 100_000
MAX_PROBLEMS = 5_000
MAX_LABEL_LENGTH = 100

_STUDY_KEYS = ("seeds", "problems", "solver", "tune", "run_timeout")
_PROBLEM_KEYS = ("use", "limits", "columns")
_NO_JOINERS = str.maketrans("", "", "\N{ZERO WIDTH JOINER}\N{ZERO WIDTH NON-JOINER}")


@dataclass(frozen=True)
class ProblemEntry:
    """One item of a `problems` list. `place` says where it stands, for error messages."""

    use: str
    # A list among the limits is swept.
    limits: dict[str, Any]
    place: str
    # As a problem file's [columns] section, to which it adds.
    columns: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class SolverBlock:
    """One [[solver]] table. A list among its settings is swept."""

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
    _refuse_unknown(content, _STUDY_KEYS, str(path))
    tune = content.get("tune")
    if not isinstance(tune, dict | None):
        raise InputError(f"{path}: tune = {short_repr(tune)}: write it as a [tune] table.")
    tables = _as_list(content.get("solver", []))
    blocks = tuple(_read_block(each, f"{path}: [[solver]] {n}") for n, each in enumerate(tables, 1))
    if not blocks and tune is None:
        raise InputError(f'{path}: there is no solver. Add [[solver]] with use = "nsga2" below it.')
    problems = _read_problems(content["problems"], str(path)) if "problems" in content else ()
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


def expand_grid(values: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield every combination of the lists among the values. The last one varies fastest.

    >>> list(expand_grid({"population": [50, 200], "islands": 4}))
    [{'population': 50, 'islands': 4}, {'population': 200, 'islands': 4}]
    """
    for chosen in product(*map(_as_list, values.values())):
        yield dict(zip(values, chosen, strict=True))


def grid_size(values: Mapping[str, Any]) -> int:
    """Return the number of combinations, without listing them."""
    return math.prod(len(_as_list(each)) for each in values.values())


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
    problems = _read_problems(settings.pop("problems"), place) if "problems" in settings else None
    _check_lists(settings, place, "")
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


def _read_problems(given: Any, place: str) -> tuple[ProblemEntry, ...]:
    if given == []:
        raise InputError(f'{place}: problems = []: name at least one, such as "paper-5".')
    entries = enumerate(_as_list(given), 1)
    return tuple(_read_problem(each, f"{place}: problem {number}") for number, each in entries)


def _read_problem(given: Any, place: str) -> ProblemEntry:
    table = given if isinstance(given, dict) else {"use": given}
    _refuse_unknown(table, _PROBLEM_KEYS, place)
    use, limits = table.get("use"), table.get("limits", {})
    if not isinstance(use, str) or not use.strip() or not isinstance(limits, dict):
        raise InputError(
            f"{place} is {short_repr(given)}. Give a name or path in quotes, or a table such as "
            '{ use = "fyffe", limits = { weight = [159, 160] } }.'
        )
    _check_lists(limits, place, "limits.")
    for name, values in limits.items():
        for value in _as_list(values):
            if type(value) not in (int, float, NearOne):
                raise InputError(f"{place}: limits.{name} = {short_repr(value)}: use a number.")
    return ProblemEntry(use.strip(), limits, place, table.get("columns", {}))


def _check_lists(values: Mapping[str, Any], place: str, prefix: str) -> None:
    for name, value in values.items():
        if value == []:
            raise InputError(f"{place}: {prefix}{name} = []: list at least one value.")


def _refuse_unknown(table: Mapping[str, Any], known: tuple[str, ...], place: str) -> None:
    for key in table:
        if key not in known:
            hint = suggest_name(key, known)
            if key in ("seeds", "run_timeout"):
                hint = "Move it above the first table."
            elif known is _STUDY_KEYS and not hint.startswith("Did"):
                hint += " A solver's settings go below its [[solver]]."
            raise InputError(f"{place}: unknown key {short_repr(key)}. {hint}")


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
