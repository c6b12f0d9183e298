"""Read rates, mean times and the mission time, and bring them to one unit of time."""

import numpy as np

from morap_dist.problem.catalogue.headers import TIMED
from morap_dist.problem.catalogue.scales import time_units
from morap_dist.problem.catalogue.table import Table
from morap_dist.problem.catalogue.units import DURATIONS, Unit, describe_unit
from morap_dist.problem.size_limits import MAX_SHAPE
from morap_dist.util.arrays import Flags, Floats
from morap_dist.util.errors import InputError, short_repr

_SHORTEST_LIFE = 1e-200


def read_mission_time(table: Table, stated: float | None) -> float | None:
    """Return the mission time from the problem file or a column. If both give it, they agree."""
    if "mission_time" not in table.columns:
        return stated
    times = duration_column(table, "mission_time")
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
    rates: Floats = (values if is_rate else 1 / values) / scale * mission / own
    return rates


def duration_column(table: Table, name: str) -> Floats:
    """Return a column of times in the unit of mission_time. Blanks are NaN."""
    values = table.numbers(name, blank=np.nan)
    scale, own, mission = _conversion(table, name)
    times: Floats = values * scale * own / mission
    return times


def shape_column(table: Table, timed: Flags) -> Floats:
    """Return each row's Erlang shape, 1 by default. `timed` marks rows with a rate or an mtbf."""
    if "shape" not in table.columns:
        return np.ones(len(timed))
    shapes = table.numbers("shape", blank=1)
    header = table.columns["shape"].header
    weibull = f"If the lives are Weibull, {table.choices.advise({'weibull_shape': header})}"
    if (wrong := (shapes % 1 != 0) | (shapes < 1) | (shapes > MAX_SHAPE)).any():
        cause = f"is not an Erlang shape. Write a whole number from 1 to {MAX_SHAPE}. {weibull}"
        raise table.error(int(wrong.argmax()), "shape", cause)
    rated = timed & ~table.blanks("failure_rate")
    if (wrong := (shapes > 1) & ~rated).any():
        cause = f"needs a failure_rate in the same row. {weibull}"
        raise table.error(int(wrong.argmax()), "shape", cause)
    return shapes


def mission_clock(table: Table) -> str:
    """Return the unit of mission_time, which is that of the rates if it names none.

    If the rows of a column have different units of time, it is the hour.
    """
    for name in filter(table.gives, TIMED):
        clocks = {unit.clock for unit in time_units(table, name).values()} - {""}
        if clocks:
            return min(clocks) if len(clocks) == 1 else "hour"
    return ""


def _conversion(table: Table, name: str) -> Floats:
    """Return the rows' scales, and the lengths of their units of time and of the mission's."""
    units, clock = time_units(table, name), mission_clock(table)
    factors = {text: _factors(table, name, unit, clock) for text, unit in units.items()}
    column, is_rate = table.columns[name], name.endswith("_rate")
    if not column.derived:
        _check_missing_unit(table, name, clock)
        named = (unit._replace(clock=unit.clock or clock) for unit in units.values())
        words = " or ".join(dict.fromkeys(describe_unit(unit, is_rate) for unit in named))
        table.account.units[column.header] = words.replace("unit", "time unit")
        usual = {(1, ""), (1, clock if clock == "hour" or name == "mission_time" else "")}
        if any(unit[:2] not in usual for unit in units.values()):
            events = "repairs" if name == "repair_rate" else "failures"
            reading = f"as {events} {words}" if is_rate else f"in {words}"
            mission = f", and mission_time in {clock}s" if clock and name != "mission_time" else ""
            table.note(f"{short_repr(column.header)} is read {reading}{mission}.")
    if column.units is None:
        return np.array(factors[""])
    return np.array([factors.get(text, (1.0, 1.0, 1.0)) for text in column.units]).T


def _factors(table: Table, name: str, unit: Unit, clock: str) -> tuple[float, float, float]:
    if unit.clock in ("", clock):
        return unit.scale, 1.0, 1.0
    if not {unit.clock, clock} <= DURATIONS.keys():
        raise InputError(
            f"{table.origin.file}: {short_repr(table.columns[name].header)} counts {unit.clock}s, "
            f"but the mission counts {clock}s. Use one unit."
        )
    return unit.scale, DURATIONS[unit.clock], DURATIONS[clock]


def _check_missing_unit(table: Table, name: str, clock: str) -> None:
    """Refuse a column with no unit beside one whose unit it may or may not share.

    An MTTR beside an MTBF in years is likely in hours, and a standby rate beside FIT in FIT.
    """
    if name == "mission_time" or any(u.is_stated for u in time_units(table, name).values()):
        return
    header = table.columns[name].header
    for other in filter(table.gives, TIMED[1:]):
        for unit in (each for each in time_units(table, other).values() if each.is_stated):
            both_rates = name.endswith("failure_rate") and other.endswith("failure_rate")
            alike = unit.scale != 1 and both_rates
            start = (
                f"{short_repr(header)} names no unit, but "
                f"{short_repr(table.columns[other].header)} does"
            )
            if {name, other} != {"failure_rate", "mtbf"} and (
                alike or {unit.clock, clock} != {"hour"}
            ):
                guess = describe_unit(unit if alike else Unit(1, "hour"), name.endswith("_rate"))
                advice = table.choices.advise({name: {"header": header, "unit": guess}})
                raise InputError(
                    f"{table.origin.file}: {start}. If its unit is '{guess}', {advice}"
                )
            table.note(f"{start}. It is read in the unit of mission_time.")
