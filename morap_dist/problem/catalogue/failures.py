"""Read how each row fails and is repaired, from the columns of whichever model it uses."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from morap_dist.problem.catalogue.choices import UNKNOWN
from morap_dist.problem.catalogue.columns import AVAILABILITIES, FAILURES, NEAR_ONE, RATES
from morap_dist.problem.catalogue.figures import (
    Timescale,
    half_digits,
    read_chance_pairs,
    stated_period,
)
from morap_dist.problem.catalogue.naming import MULTIPLIES, life_family
from morap_dist.problem.catalogue.refusal import columns, ignoring
from morap_dist.problem.catalogue.table import Column, Table
from morap_dist.problem.catalogue.units import parse_unit
from morap_dist.problem.redundancy.chances import reconcile, to_losses
from morap_dist.problem.redundancy.lives import erlang_chances, exposure_chances, weibull_chances
from morap_dist.problem.size_limits import MAX_SHAPE
from morap_dist.problem.tables import CERTAIN_FAILURE, LIMIT_TOLERANCE
from morap_dist.util.arrays import Flags, Floats

# Failure data by the names of `Definition.columns`, with NaN where a row gives none. The two
# chances are only those that a row states. Under availability they are those of being up and down.
FailureData = dict[str, Floats]
# Two columns agree if they differ by no more than their last digits allow, plus this share.
_SLACK = 0.01
# A rate or a time is not taken to be rounded by more than this share, nor a chance by more than
# the second decimal or half its size.
_MOST_ROUNDING, _CHANCE_ROUNDING = 0.05, 0.005


class _Stated(NamedTuple):
    """One figure of each row, from whichever columns state it."""

    values: Floats
    # Each row's column, or None, and the share by which its rounding may have moved the figure.
    sources: np.ndarray
    rounding: Floats

    @property
    def rows(self) -> Flags:
        return np.array([each is not None for each in self.sources], bool)


def read_failure_data(
    table: Table, timescale: Timescale, redundancy: np.ndarray
) -> tuple[FailureData, np.ndarray]:
    """Return each row's failure data, and the column that it comes from.

    `redundancy` is the kind of each row's subsystem. Where several columns state one figure, they
    must agree.
    """
    repaired = "availability" in table.models
    chances = _read_chances(table, timescale, AVAILABILITIES if repaired else FAILURES[:2])
    # With no mission, a mean life cannot be used, nor be compared with a reliability.
    needless = not repaired and timescale.mission is None and chances.rows.all()
    data, sources = _read_lives(table, timescale, ~chances.rows, needless)
    if repaired:
        _read_repairs(table, timescale, data, chances, sources)
    else:
        _choose_life_or_chance(table, timescale, data, chances, sources, redundancy != "active")
    table.refuse_blanks(~chances.rows & ~sources.rows, name_failure_data(table))
    data["reliability"], data["failure_probability"] = chances.values.T.copy()
    if (warm := redundancy == "warm").any():
        data["standby_failure_rate"] = _read_standby_rates(table, timescale, data, warm)
    return data, np.where(
        chances.rows & ~np.isnan(data["reliability"]), chances.sources, sources.sources
    )


def name_failure_data(table: Table) -> str:
    """Return the names of the columns that say how units fail, as in "reliability or mtbf"."""
    return " or ".join(filter(table.gives, (*FAILURES, "weibull_scale", *AVAILABILITIES)))


def with_chances(data: FailureData, mission: Callable[[str], float], repaired: bool) -> FailureData:
    """Return the columns of a definition, with the chances that the models give filled in."""
    data = dict(data)
    chances = np.stack([data["reliability"], data["failure_probability"]], axis=-1)
    weibull, modelled = ~np.isnan(data["weibull_scale"]), np.isnan(chances[:, 0])
    if repaired:
        rates = np.stack([data["repair_rate"], data["failure_rate"]], axis=-1)[modelled]
        chances[modelled] = reconcile(rates / (rates[:, :1] + rates[:, 1:]))
        data["repair_rate"] = np.where(modelled, data["repair_rate"], np.nan)
    elif (timed := modelled & ~weibull).any():
        time = mission("failure rates")
        exposures = np.minimum(data["failure_rate"][timed], CERTAIN_FAILURE / time) * time
        chances[timed] = erlang_chances(exposures, data["shape"][timed])
    if weibull.any():
        shapes, scales = data["weibull_shape"][weibull], data["weibull_scale"][weibull]
        chances[weibull] = weibull_chances(shapes, scales, mission("Weibull lives"))
    else:
        del data["weibull_shape"], data["weibull_scale"]
    return data | {"reliability": chances[:, 0], "failure_probability": chances[:, 1]}


def require_column(table: Table, name: str, values: Floats, rows: Flags, model: str) -> None:
    """Refuse the marked rows unless they have a value, which a model needs."""
    if (missing := rows & np.isnan(values)).any():
        doubt = table.doubt_rows(missing, f"has no {name}, which {model} needs.")
        if np.isnan(values).all():
            line = columns(**{name.split()[0].rstrip(","): UNKNOWN})
            doubt.readings = (("a column holds it, whose header you put for the ?", line),)
        raise doubt


def _merge(table: Table, figures: dict[Column, Floats], sizes: dict[Column, Floats]) -> _Stated:
    """Take each row's figure from the first column that has it. `sizes` must agree among them."""
    shape = next((each.shape for each in figures.values()), (len(table),))
    blank = np.full(len(table), np.nan)
    stated = _Stated(np.full(shape, np.nan), np.full(len(table), None), np.zeros(len(table)))
    for column in sorted(figures, key=_priority):
        own = _Stated(
            sizes[column], np.where(column.blanks, None, column), _rounding(table, column)
        )
        _compare(table, stated._replace(values=blank), own)
        rows = ~column.blanks & ~stated.rows
        stated.values[rows], blank[rows] = figures[column][rows], sizes[column][rows]
        stated.sources[rows], stated.rounding[rows] = column, own.rounding[rows]
    return stated


def _priority(column: Column) -> tuple[bool, bool]:
    return not column.choice, column.parsed.name != column.name


def _rounding(table: Table, column: Column) -> Floats:
    printed, most = table.rough(column), _MOST_ROUNDING
    half = half_digits(printed)
    if column.name in (*FAILURES[:2], *AVAILABILITIES):
        whole = 100 if column.unit == "%" and column.cell_unit != "%" else 1
        half, most = np.fmin(half, _CHANCE_ROUNDING * whole), 0.5
        printed = whole - printed if column.name in NEAR_ONE else printed
    with np.errstate(all="ignore"):
        return np.fmin(half / printed, most)


def _compare(table: Table, one: _Stated, other: _Stated, unless: Flags | bool = False) -> None:
    """Refuse the first row in which two statements of one figure disagree."""
    with np.errstate(invalid="ignore"):
        rounding = np.fmax(one.rounding * one.values, other.rounding * other.values)
        margin = rounding + _SLACK * np.fmax(one.values, other.values)
        wrong = (abs(one.values - other.values) > margin) & ~np.asarray(unless)
    for row in np.flatnonzero(wrong)[:1].tolist():
        first, second = one.sources[row], other.sources[row]
        raise table.doubt_rows(
            wrong, f"gives both {first} and {second}, which disagree."
        ).with_readings(
            ignoring(second.header, because=f"{first} is right"),
            ignoring(first.header, because=f"{second} is right"),
        )


def _read_chances(table: Table, timescale: Timescale, names: tuple[str, ...]) -> _Stated:
    pairs = {column: read_chance_pairs(table, column) for column in table.given(*names)}
    for column, own in pairs.items():
        if period := stated_period(table, column, timescale):
            losses = to_losses(own[~column.blanks]) * timescale.require_mission("chances") / period
            own[~column.blanks] = reconcile(exposure_chances(losses))
    stated = _merge(table, pairs, {column: own[:, 1] for column, own in pairs.items()})
    return stated if pairs else stated._replace(values=np.full((len(table), 2), np.nan))


def _read_lives(
    table: Table, timescale: Timescale, needed: Flags, needless: bool
) -> tuple[FailureData, _Stated]:
    """Return each row's rate and Erlang shape, or else its Weibull shape and scale."""

    def read(name: str, convert: Callable[[Column], Floats]) -> _Stated:
        values = {column: convert(column) for column in table.given(name)}
        return _merge(table, values, values)

    scales = read("weibull_scale", timescale.durations)
    stages, slopes = read("shape", table.numbers), read("weibull_shape", table.numbers)
    weibull = _find_weibull_rows(table, scales, stages, slopes, needed)
    weibull &= scales.rows | (needed | table.filled(*RATES)) & (not needless)
    shapes = np.where(weibull, np.where(slopes.rows, slopes.values, stages.values), np.nan)
    require_column(table, "weibull_shape", shapes, weibull & needed, "a Weibull life")
    weibull &= ~np.isnan(shapes)
    erlang = _check_erlang_shapes(table, np.where(weibull, 1, np.nan_to_num(stages.values, nan=1)))
    # The mean life is this times 1 / λ. The rounding hides any difference between processors.
    means = np.array(
        [
            float(f"{math.gamma(1 + 1 / max(s, 0.01)):.12g}") if s == s else 1
            for s in shapes.tolist()
        ]
    )
    rates = {column: timescale.rates(column) for column in table.given(*RATES * (not needless))}
    sizes = {c: rates[c] / (means * erlang if c.name == "failure_rate" else 1) for c in rates}
    stated = _merge(table, rates, sizes)
    by_mean = np.array([bool(each) and each.name == "mtbf" for each in stated.sources], bool)
    failing = _apply_factors(table, np.where(by_mean, stated.values * erlang, stated.values))
    with np.errstate(divide="ignore"):
        implied = 1 / (failing * np.where(by_mean, means, 1))
    # Beside a scale, a rate may also be one over the mean life.
    averaged = ~by_mean & (abs(failing * means * scales.values - 1) < _MOST_ROUNDING)
    _compare(table, scales, stated._replace(values=implied), unless=averaged | ~weibull)
    lives = np.where(weibull, np.where(scales.rows, scales.values, implied), np.nan)
    require_column(table, "weibull_scale", lives, weibull & needed, "a Weibull life")
    for row in np.flatnonzero(np.isinf(lives))[:1].tolist():
        raise table.fault(row, stated.sources[row], "should be above 0.")
    sources = stated._replace(
        sources=np.where(weibull & scales.rows, scales.sources, stated.sources)
    )
    if "availability" in table.models:
        # In the steady state, only the mean life counts.
        cause = (
            "has a Weibull life, which availability does not support. Give the mean life as mtbf."
        )
        if (wrong := weibull & needed & ~by_mean & ~averaged).any():
            raise table.doubt_rows(wrong, cause)
        weibull, sources = np.zeros(len(table), bool), stated
    return {
        "failure_rate": np.where(weibull, np.nan, failing),
        "shape": erlang,
        "weibull_shape": np.where(weibull, shapes, np.nan),
        "weibull_scale": np.where(weibull, lives, np.nan),
    }, sources


def _find_weibull_rows(
    table: Table, scales: _Stated, stages: _Stated, slopes: _Stated, needed: Flags
) -> Flags:
    """Mark the Weibull lives, and refuse a distribution that has no model or other parameters."""
    words = np.array([""] * len(table), object)
    for column in table.given("distribution")[:1]:
        known = {word: life_family(word) or "other" for word in column.words}
        words = np.array([known.get(text.lower(), "") for text in table.labels("distribution")])
        shaped = (stages.values > 1) | (abs(slopes.values - 1) > 0)
        for wrong, cause in (
            (words == "other", "is not supported. Give that row's reliability for the mission."),
            ((words == "exponential") & shaped, "has no shape but 1. Fix one of the two."),
            ((words == "erlang") & ~stages.rows, "needs a shape and a failure_rate. Add them."),
        ):
            for row in np.flatnonzero(wrong & needed)[:1].tolist():
                raise table.fault(
                    row, column, cause, ignoring(column.header, because="no life is meant")
                )
    unnamed = (words == "") & (slopes.rows | scales.rows)
    weibull: Flags = (words == "weibull") | unnamed | (scales.rows & ~table.filled(*RATES))
    return weibull


def _check_erlang_shapes(table: Table, shapes: Floats) -> Floats:
    for wrong, cause in (
        (
            (shapes % 1 != 0) | (shapes > MAX_SHAPE),
            f"is not an Erlang shape, which is a whole number from 1 to {MAX_SHAPE}.",
        ),
        ((shapes > 1) & ~table.filled("failure_rate"), "needs a failure_rate in the same row."),
    ):
        for row in np.flatnonzero(wrong)[:1].tolist():
            weibull = ("the lives are Weibull", table["shape"].saying("weibull_shape"))
            raise table.fault(row, table["shape"], cause, weibull)
    if "availability" in table.models and table.gives("shape"):
        cause = (
            "is an Erlang life, which availability does not support. Give the mean life as mtbf."
        )
        table.refuse_cells(shapes > 1, table["shape"], cause)
    return shapes


def _apply_factors(table: Table, rates: Floats) -> Floats:
    """Multiply the rates by the columns that [columns] lists as factors."""
    for column in (each for each in table.columns if each.role == MULTIPLIES):
        if np.isnan(rates).any():
            raise table.doubt(
                "columns.factors multiply failure rates, so every row needs a failure_rate or an "
                "mtbf. Fill them in, or remove the factors."
            )
        table.refuse_blanks(column.blanks, str(column))
        factors = table.numbers(column)
        table.refuse_cells(factors < 0, column, "is negative. Write 0 or more.")
        percent = parse_unit(column.header).percent and column.cell_unit != "%"
        rates = rates * (factors / 100 if percent else factors)
    return rates


def _choose_life_or_chance(
    table: Table,
    timescale: Timescale,
    data: FailureData,
    chances: _Stated,
    lives: _Stated,
    standby: Flags,
) -> None:
    """Where a row gives both a life and a chance, see that they agree, and blank one of them."""
    if not (both := chances.rows & lives.rows).any():
        return
    weibull, by_life = ~np.isnan(data["weibull_scale"]), np.zeros(len(table), bool)
    if timescale.mission is not None:
        blank = np.where(lives.rows, np.nan, 0.0)
        given = data | {"reliability": blank, "failure_probability": blank}
        implied = with_chances(given, timescale.require_mission, False)["failure_probability"]
        stated = chances._replace(values=chances.values[:, 1])
        _compare(table, stated, lives._replace(values=implied), unless=~both)
        pairs = zip(lives.sources[both], chances.sources[both], strict=True)
        by_life[both] = [_priority(life) < _priority(chance) for life, chance in pairs]
        # Spares need the whole life, where active units need only the chance.
        by_life = both & np.where(weibull, standby, by_life | (data["shape"] > 1))
    chances.values[by_life] = np.nan
    for name in ("failure_rate", "weibull_shape", "weibull_scale"):
        data[name][both & ~by_life] = np.nan


def _read_repairs(
    table: Table, timescale: Timescale, data: FailureData, chances: _Stated, lives: _Stated
) -> None:
    """Add the repair rates, which a row needs unless it states its availability or never fails."""
    rates = {column: timescale.rates(column) for column in table.given("repair_rate", "mttr")}
    stated, failing = _merge(table, rates, rates), data["failure_rate"]
    repairs = stated.values
    for column in table.given("repair_delay"):
        table.refuse_blanks(column.blanks & stated.rows, column.name)
        with np.errstate(divide="ignore"):
            repairs = 1 / (1 / repairs + timescale.durations(column))
    needed = ~chances.rows & (failing != 0)
    require_column(table, "availability, failure_rate or mtbf", failing, needed, "availability")
    require_column(table, "mttr or repair_rate", repairs, needed, "availability")
    unusable = (repairs == 0) | np.isinf(repairs)
    for row in np.flatnonzero(needed & unusable)[:1].tolist():
        raise table.fault(row, stated.sources[row], "should be above 0.")
    data["repair_rate"] = repairs = np.where(unusable, np.nan, repairs)
    implied = _Stated(
        failing / (failing + repairs), stated.sources, stated.rounding + lives.rounding
    )
    _compare(table, chances._replace(values=chances.values[:, 1]), implied)
    chances.values[~chances.rows & (failing == 0) & np.isnan(repairs)] = (1.0, 0.0)


def _read_standby_rates(
    table: Table, timescale: Timescale, data: FailureData, warm: Flags
) -> Floats:
    name, running = "standby_failure_rate", data["failure_rate"]
    waiting = timescale.rates(table[name]) if table.gives(name) else np.full(len(table), np.nan)
    require_column(table, name, waiting, warm, "warm standby")
    if "availability" in table.models:
        require_column(table, "failure_rate or mtbf", running, warm, "warm standby")
    else:
        stated = np.stack([data["reliability"], data["failure_probability"]], axis=-1)
        implied = to_losses(stated) / timescale.require_mission("warm spares")
        running = np.where(np.isnan(running), implied, running)
    # Other lives are refused later, as a combination.
    exponential = (data["shape"] == 1) & np.isnan(data["weibull_shape"])
    faster = warm & exponential & (waiting > running * (1 + LIMIT_TOLERANCE))
    cause = "is above the failure rate of a running unit. Check the units of both."
    table.refuse_cells(faster, table[name], cause)
    return waiting
