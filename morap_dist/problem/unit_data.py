"""Work out how each component type fails, from the columns of whichever model it uses.

`catalogue` finds the columns and converts their units. This module checks their ranges, and that
each row gives what its subsystem's model needs.
"""

import logging
from dataclasses import replace

import numpy as np

from morap_dist.problem.catalogue.choices import UNKNOWN
from morap_dist.problem.catalogue.failure_data import failure_columns
from morap_dist.problem.catalogue.headers import FAILURES, WEIBULL
from morap_dist.problem.catalogue.model_data import model_columns
from morap_dist.problem.catalogue.table import Table
from morap_dist.problem.redundancy.chances import reconcile, to_losses
from morap_dist.problem.redundancy.lives import weibull_chances
from morap_dist.problem.subsystem import Subsystem
from morap_dist.problem.tables import LIMIT_TOLERANCE
from morap_dist.util.arrays import Flags, Floats, Ints
from morap_dist.util.errors import InputError, short_repr

log = logging.getLogger(__name__)

_STANDBY_RATE = "standby_failure_rate"


def set_aside_unused(table: Table, subsystems: tuple[Subsystem, ...], measure: str) -> Table:
    """Return the table with the columns of models that no subsystem uses made ordinary ones."""
    unused: dict[str, str] = {}
    if _rows_with(table, (*FAILURES, "availability", "unavailability")).all():
        unused |= dict.fromkeys(WEIBULL, "every row has other failure data")
    if all(each.redundancy != "warm" for each in subsystems):
        unused[_STANDBY_RATE] = "no subsystem has redundancy = 'warm'"
    if measure == "availability":
        unused |= dict.fromkeys(FAILURES[:2], "the objective is availability")
    for name in filter(table.gives, unused):
        log.warning(
            f"note: {table.origin.file}: {short_repr(table.columns[name].header)} does not change "
            f"how units fail, since {unused[name]}."
        )
    if measure == "availability":
        columns = {name: each for name, each in table.columns.items() if name not in unused}
        table = replace(table, columns=columns)
    return replace(table, modelled=table.modelled - unused.keys())


def unit_columns(
    table: Table,
    subsystems: tuple[Subsystem, ...],
    order: Ints,
    measure: str,
    mission_time: float | None,
    place: str,
) -> dict[str, Floats]:
    """Return the columns of failure data that every definition has, and those of its models.

    Parameters
    ----------
    table
        The component table, whose order of rows the columns keep.
    subsystems, order
        The subsystems, and the table's rows subsystem by subsystem.
    measure
        With "availability", the columns reliability and failure_probability hold the chances that
        one unit by itself is up and down.
    mission_time
        The length of the mission, if the problem gives one.
    place
        What messages call the problem file.
    """
    given = model_columns(table)
    rules = [each for each in subsystems for _ in each.components]
    rules = [rules[position] for position in np.argsort(order)]
    if measure == "availability":
        columns = _repair_columns(table, given, place)
    else:
        columns = _life_columns(table, given, mission_time, place)
    if (warm := np.array([each.redundancy == "warm" for each in rules])).any():
        columns[_STANDBY_RATE] = _needed_column(table, given, _STANDBY_RATE, warm, "warm standby")
        running = columns["failure_rate"]
        if measure == "availability":
            _require(table, running, "failure_rate or mtbf", warm, "warm standby")
        else:
            chances = np.stack([columns["reliability"], columns["failure_probability"]], axis=-1)
            time = _require_mission_time(mission_time, "warm spares", place)
            running = np.where(np.isnan(running), to_losses(chances) / time, running)
        # Other lives are refused later, as a combination.
        exponential = (columns["shape"] == 1) & np.isnan(columns.get("weibull_shape", np.nan))
        faster = warm & exponential & (columns[_STANDBY_RATE] > running * (1 + LIMIT_TOLERANCE))
        cause = "is above the failure rate of a running unit. Check the units of both."
        _refuse_cells(table, _STANDBY_RATE, faster, cause)
    if (supplying := np.array([each.demand is not None for each in rules])).any():
        columns["capacity"] = _needed_column(table, given, "capacity", supplying, "a demand")
        _refuse_cells(table, "capacity", columns["capacity"] <= 0, "should be above 0.")
    return columns


def _life_columns(
    table: Table, given: dict[str, Floats], mission_time: float | None, place: str
) -> dict[str, Floats]:
    """Return the failure data of units that are never repaired."""
    weibull = _rows_with(table, WEIBULL)
    columns = failure_columns(table, mission_time, place, weibull)
    if not weibull.any():
        return columns
    for name in WEIBULL:
        columns[name] = _needed_column(table, given, name, weibull, "a Weibull life")
        _refuse_cells(table, name, columns[name] <= 0, "should be above 0.")
    for name in filter(table.gives, FAILURES):
        cause = "stands beside a Weibull life. Keep one of them."
        _refuse_cells(table, name, weibull & ~table.blanks(name), cause)
    time = _require_mission_time(mission_time, "Weibull lives", place)
    shapes, scales = (columns[name][weibull] for name in WEIBULL)
    chances = weibull_chances(shapes, scales, time)
    columns["reliability"][weibull], columns["failure_probability"][weibull] = chances.T
    return columns


def _repair_columns(table: Table, given: dict[str, Floats], place: str) -> dict[str, Floats]:
    """Return the failure data of units that are repaired: up with the chance mu / (lambda + mu)."""
    blank = np.full(len(table.row_numbers), np.nan)
    if (weibull := _rows_with(table, WEIBULL)).any():
        raise InputError(
            f"{table.at(int(weibull.argmax()))} combines a Weibull life with availability as the "
            "objective, which is not supported. Give the mean life as mtbf."
        )
    columns = failure_columns(table, None, place, np.ones(len(blank), bool))
    cause = "is an Erlang life, which availability does not support. Give the mean life as mtbf."
    _refuse_cells(table, "shape", columns["shape"] > 1, cause)
    chances = np.stack([given.get(name, blank) for name in ("availability", "unavailability")], -1)
    failing, repairing = columns["failure_rate"], given.get("repair_rate", blank)
    rated = np.isnan(chances[:, 0])
    _require(table, failing, "availability, failure_rate or mtbf", rated, "availability")
    _require(table, repairing, "mttr or repair_rate", rated, "availability")
    _refuse_cells(table, "repair_rate", repairing == 0, "should be above 0.")
    if (both := ~rated & ~np.isnan(repairing)).any():
        log.warning(
            f"note: {table.at(int(both.argmax()))} gives an availability and a repair time or "
            "rate. In such rows the availability is used."
        )
    rates = np.stack([repairing, failing], axis=-1)[rated]
    chances[rated] = reconcile(rates / (rates[:, :1] + rates[:, 1:]))
    return columns | {
        "reliability": chances[:, 0],
        "failure_probability": chances[:, 1],
        "repair_rate": np.where(rated, repairing, np.nan),
    }


def _rows_with(table: Table, names: tuple[str, ...]) -> Flags:
    """Mark the rows that fill any of these columns."""
    rows = np.zeros(len(table.row_numbers), bool)
    for name in filter(table.gives, names):
        rows |= ~table.blanks(name)
    return rows


def _needed_column(
    table: Table, given: dict[str, Floats], name: str, rows: Flags, model: str
) -> Floats:
    """Return a model's column, which the marked rows must fill."""
    values = given.get(name, np.full(len(rows), np.nan))
    _require(table, values, name, rows, model)
    return values


def _require(table: Table, values: Floats, name: str, rows: Flags, model: str) -> None:
    if (missing := rows & np.isnan(values)).any():
        text = f"{table.at(int(missing.argmax()))} has no {name}, which {model} needs. Add it."
        if np.isnan(values).all():
            advice = table.choices.advise({name.split()[0].rstrip(","): UNKNOWN})
            text += f" If a column holds it, put its header for the ?, and {advice}"
        raise InputError(text)


def _refuse_cells(table: Table, name: str, wrong: Flags, cause: str) -> None:
    if wrong.any():
        raise table.error(int(wrong.argmax()), name, cause)


def _require_mission_time(mission_time: float | None, model: str, place: str) -> float:
    if mission_time is None:
        raise InputError(
            f"{place}: {model} need a mission_time, in the same unit of time. Add it to the "
            "problem file, or as a column of the table."
        )
    return mission_time
