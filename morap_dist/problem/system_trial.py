"""Try a `system_model` while its problem loads, to learn what it returns."""

import random
from dataclasses import replace
from difflib import get_close_matches
from time import monotonic
from typing import Any

import numpy as np

from morap_dist.problem.catalogue.components import Components
from morap_dist.problem.catalogue.headers import plain_name
from morap_dist.problem.model_calls import read_columns
from morap_dist.problem.system_function import (
    CHANCES,
    DEFAULT_TIMEOUT,
    Caller,
    ModelError,
    Oversight,
    SystemFunction,
)
from morap_dist.usercode.model_function import ModelFunction
from morap_dist.usercode.seeding import seed_global_generators
from morap_dist.util.arrays import Ints
from morap_dist.util.errors import InputError, short_repr, suggest_name

_OFFERED = ("components", "rng")
# Neither a search nor the final evaluation has this stream.
_STREAM = (0, (2,))
# How long past its timeout a trial gets to say where it is stuck.
_GRACE_SECONDS = 3.0
# A first call that is quicker than this may have spent its time on warming up.
_TELLING_SECONDS = 0.003
_MOST_KEPT = 64
# For each design to try, the spares of the odd and of the even subsystems.
_SPARES = ((0, 1), (1, 0), (0, 0), (2, 2))

_tried: dict[str, dict[str, Any]] = {}


class NoChance(InputError):
    """Neither the model nor the table says how reliable a design is."""


def read_system_function(
    model: ModelFunction, components: Components, place: str, is_stored: bool
) -> SystemFunction:
    """Return the problem's function with what it returns. A stored copy says so without a call."""
    table, file = components.table, components.table.file
    widths = tuple(len(each.components) for each in components.subsystems)
    columns, timeout = read_columns(components, sum(widths)), file.model_timeout or DEFAULT_TIMEOUT
    function = SystemFunction(model, columns, widths, timeout)
    start = f"{place}: {function.name}"
    if file.reliability_range:
        raise InputError(f"{start} cannot go with reliability_range. Remove one of the two.")
    _check_parameters(model, start)
    if is_stored:
        return replace(function, **file.model_trial.model_dump())
    units = _choose_designs(components)
    if (key := repr((model.digest, columns, units.tolist()))) not in _tried:
        if len(_tried) == _MOST_KEPT:
            _tried.clear()
        _tried[key] = _try_designs(function, units, place)
    function = replace(function, **_tried[key])
    _check_names(function, components, start)
    if function.draws_per_design:
        table.notes.append(
            f"{function.name} draws other random numbers for each design of a call. So that all "
            "see the same, it gets one design at a time. To get many, draw once for all of them."
        )
    return function


def name_resources(function: SystemFunction | None) -> dict[str, int]:
    """Return the name of each resource that a function adds, and its row among the figures."""
    listed = enumerate(function.returns if function else ())
    return {plain_name(name): row for row, name in listed if name not in CHANCES}


def _check_parameters(model: ModelFunction, start: str) -> None:
    first, *others = model.parameters or ("**",)
    if first in (*_OFFERED, "**"):
        raise InputError(
            f"{start}{model.locate_definition()} needs a first parameter: units, to get many "
            "designs at once, or design, to get one."
        )
    for name in (each for each in others if each not in (*_OFFERED, *model.optional, "**")):
        raise InputError(
            f"{start} has the unknown parameter '{name}'{model.locate_definition()}. "
            f"{suggest_name(name, _OFFERED)} The table's columns are in components."
        )


def _choose_designs(components: Components) -> Ints:
    """Return the units of a few small designs within the bounds."""
    designs: list[list[int]] = [[] for _ in _SPARES]
    capacities = iter(components.columns.get("capacity", ()))
    for index, subsystem in enumerate(components.subsystems):
        own = [next(capacities, np.nan) for _ in subsystem.components]
        kind = int(np.argmax(np.nan_to_num(own))) if subsystem.demand else 0
        supplying = np.ceil((subsystem.demand or 0) / (own[kind] or np.nan))
        fewest = int(np.fmax(subsystem.fewest_working, supplying))
        for spares, design in zip(_SPARES, designs, strict=True):
            units = min(fewest + spares[index % 2], subsystem.max_units or fewest + 2)
            design += [units * (each == kind) for each in range(len(own))]
    return np.array(designs, np.int64)


def _try_designs(function: SystemFunction, units: Ints, place: str) -> dict[str, Any]:
    """Try designs until one works, as a fault in some is for the runs that meet them to report."""
    faults, began = [], monotonic()
    for pair in zip(units, np.roll(units, -1, axis=0), strict=True):
        try:
            return _try_apart(function, np.array(pair), place)
        except ModelError as fault:
            faults.append(fault)
        if monotonic() - began > function.timeout:
            break
    raise faults[0]


def _try_apart(function: SystemFunction, units: Ints, place: str) -> dict[str, Any]:
    """Make the trial in a process of its own, which may crash or hang in native code."""
    # Imported here, so that problems with no model do not load them.
    from morap_dist.usercode.calling import Call, call_stored
    from morap_dist.usercode.forks import ProcessEnded

    model = function.model
    call = Call(_try, (function, units), _prepare, seconds=function.timeout + _GRACE_SECONDS)
    try:
        return dict(call_stored(model.use, model.sources, call, import_first=False))
    except ModelError as error:
        raise ModelError(f"{place}: {error}") from error.__cause__
    except (ProcessEnded, TimeoutError) as error:
        fault = str(error) or f"was stopped at model_timeout = {function.timeout:g} s"
        given = f"{model.locate_definition()}, given {function.describe(units[:1])}"
        raise ModelError(f"{place}: {function.name}{given}, {fault}.") from None


def _prepare(subject: tuple[SystemFunction, Ints]) -> None:
    if "components" in subject[0].model.parameters:
        subject[0].components.lend()


def _try(_: object, subject: tuple[SystemFunction, Ints]) -> dict[str, Any]:
    """Return the fields of a `SystemFunction` that only calling it can tell."""
    function, (one, other) = subject[0], subject[1][:, np.newaxis]
    with seed_global_generators(0):
        untouched = _draw_globally()
    with Caller.open(function, Oversight()) as caller:
        with seed_global_generators(0):
            names, alone = caller.list_names(one, _STREAM)
            may_draw = _draw_globally() != untouched or function.model.sources.seeded_libraries
        seconds = caller.longest * (caller.longest > _TELLING_SECONDS)
        found = {"returns": tuple(names), "seconds_per_design": seconds}
        caller.function = replace(function, returns=tuple(names))
        if may_draw and not np.allclose(alone, caller.compute(one, _STREAM), 1e-9, 1e-12):
            raise ModelError(
                f"{function.name}{function.place} returns other figures each time for "
                f"{function.describe(one)}. Give it a parameter rng, and draw all its random "
                "numbers from that."
            )
        if not function.noisy or function.takes_one_design:
            return found
        drawn = caller.last_rng.bit_generator.state
        beside = caller.compute(np.concatenate([other, one]), _STREAM)[:, 1:]
        is_common = drawn == caller.last_rng.bit_generator.state
        return found | {"draws_per_design": not (is_common and np.allclose(alone, beside, atol=0))}


def _draw_globally() -> tuple[float, ...]:
    return random.random(), np.random.rand(), np.random.default_rng().random()


def _check_names(function: SystemFunction, components: Components, start: str) -> None:
    """Refuse a name that is taken, or that would leave the chance to the built-in models."""
    table, file = components.table, components.table.file
    start += function.model.locate_definition()
    named = (*file.objectives[1:], *file.limits, *file.single_objective.limits)
    taken = {"", *components.plain_columns(), *map(table.name_for, file.resources)}
    for given in function.returns[function.chances :]:
        name, shown = plain_name(given), short_repr(given)
        is_meant = name in map(plain_name, named) and name not in CHANCES
        if not (function.chances or is_meant) and get_close_matches(name, CHANCES, cutoff=0.8):
            hint = suggest_name(name, CHANCES)
            raise ModelError(f"{start} returns the unknown name {shown}. {hint}")
        if table.name_for(given) in taken:
            raise ModelError(
                f"{start} returns {shown}, but the problem already has a column or a resource of "
                f"that name. Give it a name of its own, such as 'total_{name}'."
            )
        taken.add(name)
    for name in (each for each in taken if function.noisy and each.endswith("_se")):
        if name.removesuffix("_se") in {*CHANCES, *name_resources(function)}:
            raise ModelError(
                f"{start} is noisy, so '{name}' is a standard error of ours. Rename yours."
            )
    if not function.chances and (table.unread_rows & (table.row_models == "")).any():
        raise NoChance(
            f"{start} returns no 'un{file.measure}', and the table has no failure data for the "
            f"built-in models to give it. It returns {short_repr(list(function.returns))}."
        )
