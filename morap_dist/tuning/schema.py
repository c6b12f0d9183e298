"""Read and check the [tune] table of a study file."""

from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from morap_dist.study.grids import MAX_RUNS
from morap_dist.study.schema import Study, check_label
from morap_dist.util.errors import InputError, explain_schema_error, short_repr, suggest_name

MAX_CANDIDATES = 2_000
MAX_TUNED = 100
MAX_CHOICES = 1_000
MAX_BOUND = 1e15

DEFAULTS_LABEL = "defaults"
_EXAMPLE = "population = { low = 20, high = 400 }"

Value = bool | int | float | str
Bound = Annotated[float, Field(ge=-MAX_BOUND, le=MAX_BOUND)]


class Range(NamedTuple):
    """The bounds of a searched setting, both included. Whole bounds give whole values."""

    low: float
    high: float
    log: bool


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


class _RangeTable(_Strict):
    low: Bound
    high: Bound
    log: bool = False


class TuneTable(_Strict):
    """The keys of a [tune] table, with their defaults and limits."""

    use: str
    label: str = "tuned"
    metric: str | None = None
    candidates: Annotated[int, Field(ge=1, le=MAX_CANDIDATES)] = 40
    batch: Annotated[int, Field(ge=1, le=MAX_CANDIDATES)] = 8
    first_seeds: Annotated[int, Field(ge=2)] = 3
    test_seeds: Annotated[int, Field(ge=2, le=MAX_RUNS)] = 30
    sampler_seed: Annotated[int, Field(ge=0)] = 0
    # A value is fixed, a list holds choices, and a table is a range.
    settings: dict[str, Any] = {}
    # What the winner is compared with, where that is not the solver's own default.
    defaults: dict[str, Any] = {}


def read_table(study: Study) -> TuneTable:
    """Return the study's checked [tune] table, or raise InputError."""
    place = f"{study.path}: [tune]"
    if study.tune is None:
        raise InputError(
            f'{study.path} has no [tune] table. Add one with use = "nsga2", and [tune.settings] '
            f"with a range such as {_EXAMPLE}. For its [[solver]] tables use `morap run`."
        )
    _refuse_misplaced(study.tune, place)
    try:
        table = TuneTable.model_validate(study.tune)
    except ValidationError as error:
        raise explain_schema_error(error, place, TuneTable.model_fields) from None
    if (label := check_label(table.label, place)) == DEFAULTS_LABEL:
        raise InputError(f"{place}: the label is taken. Use one other than '{DEFAULTS_LABEL}'.")
    if not study.problems:
        raise InputError(
            f"{study.path}: 'problems' is missing. Add a line such as problems = [\"fyffe\"] "
            "above [tune]."
        )
    if (study.seeds if isinstance(study.seeds, int) else len(study.seeds)) < 2:
        raise InputError(
            f"{study.path}: one seed cannot tell candidates apart. Write seeds = 10 above [tune]."
        )
    # The name of a function holds its code, which pydantic's copy of it has lost.
    return table.model_copy(update={"use": study.tune["use"], "label": label})


def split_settings(
    table: TuneTable, place: str
) -> tuple[dict[str, Value], dict[str, Range | tuple[Value, ...]]]:
    """Return the fixed settings, and the range or the choices of each searched one."""
    fixed: dict[str, Value] = {}
    searched: dict[str, Range | tuple[Value, ...]] = {}
    for name, given in table.settings.items():
        if isinstance(given, dict):
            searched[name] = _read_range(given, f"{place}: {name}")
        elif len(choices := _read_choices(given, f"{place}: {name}")) > 1:
            searched[name] = choices
        else:
            fixed[name] = choices[0]
    if not searched:
        raise InputError(
            f"{place}: there is nothing to search. Give a range such as {_EXAMPLE}, "
            "or a list of choices."
        )
    if len(searched) > MAX_TUNED:
        raise InputError(
            f"{place}: {len(searched):,} settings are searched, past the limit of {MAX_TUNED}. "
            "Give some of them one value."
        )
    return fixed, searched


def _refuse_misplaced(content: dict[str, Any], place: str) -> None:
    for key in content:
        if key in TuneTable.model_fields:
            continue
        hint = suggest_name(key, TuneTable.model_fields)
        if key in ("seeds", "problems", "run_timeout"):
            hint = "Move it above [tune]."
        elif not hint.startswith("Did"):
            hint += " The solver's settings and their ranges go below [tune.settings]."
        raise InputError(f"{place}: unknown key {short_repr(key)}. {hint}")


def _read_range(given: dict[str, Any], place: str) -> Range:
    try:
        log = _RangeTable.model_validate(given).log
    except ValidationError as error:
        raise explain_schema_error(error, place, _RangeTable.model_fields) from None
    # The bounds are taken as written, because it matters whether they are whole numbers.
    low, high = given["low"], given["high"]
    if low >= high:
        raise InputError(f"{place}: low = {low} is not below high = {high}. Widen the range.")
    if log and low <= 0:
        raise InputError(f"{place}: low = {low}: a range with log = true must start above 0.")
    return Range(low, high, log)


def _read_choices(given: Any, place: str) -> tuple[Value, ...]:
    """Return the distinct values of a list, or a single value as the only choice."""
    values = given if isinstance(given, list) else [given]
    if not values or not all(isinstance(each, Value) for each in values):
        raise InputError(
            f"{place} = {short_repr(given)}: give a value, a list of values, or a range such as "
            "{ low = 20, high = 400 }."
        )
    if len(values) > MAX_CHOICES:
        raise InputError(
            f"{place} has {len(values):,} choices, past the limit of {MAX_CHOICES:,}. Use a range."
        )
    return tuple({repr(each): each for each in values}.values())
