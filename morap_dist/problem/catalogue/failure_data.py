"""Read how each component type fails, keeping every digit of a small chance."""

from decimal import Decimal

import numpy as np

from morap_dist.problem.catalogue.headers import FAILURES, NEAR_ONE
from morap_dist.problem.catalogue.lifetimes import rate_column, shape_column
from morap_dist.problem.catalogue.scales import chance_power
from morap_dist.problem.catalogue.table import Table
from morap_dist.problem.redundancy.chances import complement
from morap_dist.problem.redundancy.lives import erlang_chances
from morap_dist.problem.tables import CERTAIN_FAILURE
from morap_dist.util.arrays import Flags, Floats
from morap_dist.util.errors import InputError, short_repr


def failure_columns(
    table: Table, mission_time: float | None, place: str, modelled: Flags | None = None
) -> dict[str, Floats]:
    """Return each row's reliability, failure probability, failure rate (or NaN) and shape.

    `modelled` marks the rows whose chances a model works out, as from a Weibull life or a repair
    rate. They need no failure data or mission time here, and what they do not state is NaN.
    """
    chances, rates = chance_pairs(table, *FAILURES[:2]), failure_rates(table)
    timed = ~np.isnan(rates)
    plain = np.ones(len(rates), bool) if modelled is None else ~modelled
    if (unclear := plain & (timed != np.isnan(chances[:, 0]))).any():
        row = int(unclear.argmax())
        if timed[row]:
            raise _given_twice(table, row)
        raise table.missing(row, " or ".join(filter(table.gives, (*FAILURES, "weibull_scale"))))
    shapes = shape_column(table, timed)
    if (timed := timed & plain).any():
        if mission_time is None:
            raise InputError(
                f"{place}: failure rates need a mission_time, in the same unit of time. Add it "
                "to the problem file, or as a column of the table."
            )
        exposures = np.minimum(rates[timed], CERTAIN_FAILURE / mission_time) * mission_time
        chances[timed] = erlang_chances(exposures, shapes[timed])
    return {
        "reliability": chances[:, 0],
        "failure_probability": chances[:, 1],
        "failure_rate": rates,
        "shape": shapes,
    }


def chance_column(table: Table, name: str) -> list[Decimal | None]:
    """Read a column of probabilities as exact decimals, with None for a blank cell."""
    header, failing = table.column(name).header, name not in NEAR_ONE
    shift = chance_power(table, name)
    if shift not in (0, 2):
        table.note(f"{short_repr(header)} is read in units of 1e-{shift}.")

    def in_unit(unit: str) -> str:
        return table.choices.advise({name: {"header": header, "unit": unit}})

    stated = table.columns[name].unit is not None
    readings = table.readings(name, below_thousand=shift <= 2)
    chances: dict[object, Decimal | None] = {None: None}
    for reading in filter(None, dict.fromkeys(readings)):
        number, marked = Decimal(reading[0]), reading[1]
        chances[reading] = chance = number.scaleb(-2 if marked else -shift)
        if not 0 <= chance <= 1:
            example = chance if 1 < chance <= 100 and not (marked or shift) else Decimal(85)
            fix = f"write {example.scaleb(-2).normalize():f} or {example.normalize():f}%."
            if 1 < chance <= 100 and not (marked or shift):
                fix += f" If the whole column is in percent, {in_unit('%')}"
            raise table.error(readings.index(reading), name, f"is not between 0 and 1; {fix}")
        if shift and not marked and 0 < number <= 1 and not failing and not stated:
            cause = (
                f"under {short_repr(header)} could be a fraction or a percentage. Write the % sign "
                "in the cell, or remove it from the header. Or, if the whole column holds "
                f"fractions, {in_unit('fraction')}"
            )
            raise table.error(readings.index(reading), name, cause)
    return [chances[reading] for reading in readings]


def chance_pairs(table: Table, working: str, failing: str) -> Floats:
    """Return each row's chances of working and failing, or NaN where it states neither.

    The smaller chance is kept as written, so 0.9 to work and 0.1 to fail give the same pair.
    """
    absent = [None] * len(table.row_numbers)
    stated = [chance_column(table, n) if table.gives(n) else absent for n in (working, failing)]
    pairs = list(zip(*stated, strict=True))
    known = {}
    for works, fails in dict.fromkeys(pairs):
        if works is not None and fails is not None and abs(works + fails - 1) > 1e-12:
            raise _given_twice(table, pairs.index((works, fails)), (working, failing))
        if fails is not None:
            known[works, fails] = _pair(1 - fails, fails)
        else:
            known[works, fails] = (np.nan, np.nan) if works is None else _pair(works, 1 - works)
    return np.array([known[pair] for pair in pairs])


def _pair(works: Decimal, fails: Decimal) -> tuple[float, float]:
    smaller = abs(float(min(works, fails)))
    return (smaller, complement(smaller)) if works < fails else (complement(smaller), smaller)


def failure_rates(table: Table) -> Floats:
    """Return each row's failure rate from failure_rate or mtbf, or NaN where it has neither."""
    rates = np.full(len(table.row_numbers), np.nan)
    if "failure_rate" in table.columns:
        rates = rate_column(table, "failure_rate")
    if "mtbf" not in table.columns:
        return rates
    # A data sheet often gives the mean life beside the figure that it was worked into.
    for name in FAILURES[:3]:
        if not table.blanks(name).any():
            unused = short_repr(table.columns["mtbf"].header)
            table.note(f"{name} is used, and {unused} is left out.")
            table.account.roles[table.columns["mtbf"].header] = f"{name} is used instead"
            return rates
    from_lives = rate_column(table, "mtbf")
    if (twice := ~np.isnan(from_lives + rates)).any():
        raise _given_twice(table, int(twice.argmax()))
    return np.where(np.isnan(rates), from_lives, rates)


def _given_twice(table: Table, row: int, among: tuple[str, ...] = FAILURES) -> InputError:
    names = [n for n in among if not table.blanks(n)[row]]
    advice = table.choices.advise_ignoring(*(table.columns[each].header for each in names[1:]))
    return InputError(
        f"{table.at(row)} gives both {' and '.join(names)}. Keep one of them. To use {names[0]} in "
        f"every row, {advice}"
    )
