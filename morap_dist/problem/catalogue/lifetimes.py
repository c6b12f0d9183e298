"""Read failure rates, mean lives and the mission time, and bring them to one unit of time."""

import logging

import numpy as np

from morap_dist.problem.catalogue.headers import FAILURES, REPAIR
from morap_dist.problem.catalogue.table import Table
from morap_dist.problem.catalogue.units import DURATIONS, Unit, duration_unit, rate_unit
from morap_dist.problem.size_limits import MAX_SHAPE
from morap_dist.util.arrays import Flags, Floats
from morap_dist.util.errors import InputError, short_repr

log = logging.getLogger(__name__)

_SHORTEST_LIFE = 1e-200
_TIMED = ("mission_time", *FAILURES[2:], "weibull_scale", "standby_failure_rate", *REPAIR[2:4])


def read_mission_time(table: Table, stated: float | None) -> float | None:
    """Return the mission time from the problem file or a column. If both give it, they agree."""
    if "mission_time" not in table.columns:
        return stated
    times = table.numbers("mission_time", blank=np.nan) * 10 ** _unit(table, "mission_time").power
    for row in np.flatnonzero(~np.isnan(times)).tolist():
        stated = float(times[row]) if stated is None else stated
        if times[row] != stated or stated <= 0:
            raise table.error(row, "mission_time", "should be above 0, and the same everywhere.")
    return stated


def rate_column(table: Table, name: str) -> Floats:
    """Return the events per unit of mission_time, from a rate or a mean time. Blanks are NaN."""
    values, is_rate = table.numbers(name, blank=np.nan), name.endswith("_rate")
    if (wrong := values < (0 if is_rate else _SHORTEST_LIFE)).any():
        raise table.error(int(wrong.argmax()), name, "should be above 0.")
    scale, own, mission = _conversion(table, name)
    return (values if is_rate else 1 / values) / scale * mission / own


def duration_column(table: Table, name: str) -> Floats:
    """Return a column of times in the unit of mission_time. Blanks are NaN."""
    scale, own, mission = _conversion(table, name)
    return table.numbers(name, blank=np.nan) * scale * own / mission


def _conversion(table: Table, name: str) -> tuple[float, float, float]:
    """Return a column's power of ten, and the lengths of its unit of time and the mission's."""
    unit, lengths = _unit(table, name), (1.0, 1.0)
    clock = _mission_clock(table)
    header = f"{table.origin.file}: {short_repr(table.unit_text(name))}"
    if unit.clock not in ("", clock):
        if not {unit.clock, clock} <= DURATIONS.keys():
            raise InputError(
                f"{header} counts {unit.clock}s, but the mission counts {clock}s. Use one unit."
            )
        lengths = DURATIONS[unit.clock], DURATIONS[clock]
    if unit.power or unit.clock not in ("", "hour") or unit.clock not in ("", clock):
        amount = f"{10**unit.power:,} {unit.clock or 'unit'}s" if unit.power else unit.clock
        reading = f"in units of {'' if unit.power else 'one '}{amount}"
        reading = f"as failures per {amount}" if name.endswith("_rate") else reading
        mission = f", and mission_time in {clock}s" if clock else ""
        log.warning(f"note: {header} is read {reading}{mission}.")
    return float(10**unit.power), *lengths


def shape_column(table: Table, timed: Flags) -> Floats:
    """Return each row's Erlang shape, 1 by default. `timed` marks rows with a rate or an mtbf."""
    if "shape" not in table.columns:
        return np.ones(len(timed))
    shapes = table.numbers("shape", blank=1)
    if (wrong := (shapes % 1 != 0) | (shapes < 1) | (shapes > MAX_SHAPE)).any():
        cause = f"is not an Erlang shape. Write a whole number from 1 to {MAX_SHAPE}."
        raise table.error(int(wrong.argmax()), "shape", cause)
    rated = timed & ~table.blanks("failure_rate")
    if (wrong := (shapes > 1) & ~rated).any():
        raise table.error(int(wrong.argmax()), "shape", "needs a failure_rate in the same row.")
    return shapes


def _unit(table: Table, name: str) -> Unit:
    read = rate_unit if name.endswith("_rate") else duration_unit
    return read(table.unit_text(name), table.origin.file)


def _mission_clock(table: Table) -> str:
    """Return the unit of mission_time, which is that of the rates if it names none."""
    names = filter(table.gives, _TIMED)
    return next(filter(None, (_unit(table, name).clock for name in names)), "")
