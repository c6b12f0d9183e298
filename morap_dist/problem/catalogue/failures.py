"""Read how each component type fails, keeping every digit of a small chance."""

import logging
import re
from decimal import Decimal

import numpy as np

from morap_dist.arrays import Floats
from morap_dist.errors import InputError, shortened
from morap_dist.problem.capacity import MAX_SHAPE
from morap_dist.problem.catalogue.headers import FAILURES
from morap_dist.problem.catalogue.numerals import numeral_of
from morap_dist.problem.catalogue.table import Table
from morap_dist.problem.redundancy import complement, erlang_chances
from morap_dist.problem.tables import CERTAIN_FAILURE

log = logging.getLogger(__name__)

_PERCENT = re.compile(r"%|percent|pct", re.IGNORECASE)
_POWER_OF_TEN = re.compile(r"(?:10 ?(?:\^|\*\*|(?=[-−⁻⁶⁹]))|(?<![a-z])1?e)[-−⁻+]?0?([1-9⁶⁹])\b")
_NAMED_POWERS = {r"\bfits?\b|billion": 9, r"fpmh|million|\bppm\b": 6}


def mission_time_of(table: Table, stated: float | None) -> float | None:
    """A bare table can give the mission time in a column."""
    if "mission_time" not in table.columns:
        return stated
    times = table.numbers("mission_time", blank=np.nan)
    for row in np.flatnonzero(~np.isnan(times)).tolist():
        stated = float(times[row]) if stated is None else stated
        if times[row] != stated or stated <= 0:
            raise table.error(row, "mission_time", "should be above 0, and the same everywhere.")
    return stated


def failure_columns(table: Table, mission_time: float | None, place: str) -> dict[str, Floats]:
    """Each row's reliability, failure probability, failure rate (or NaN) and shape."""
    chances, rates = _stated_chances(table), _rates(table)
    timed = ~np.isnan(rates)
    if (unclear := timed != np.isnan(chances[:, 0])).any():
        row = int(unclear.argmax())
        if timed[row]:
            raise _given_twice(table, row)
        raise table.missing(row, " or ".join(name for name in FAILURES if name in table.columns))
    shapes = _shapes(table, timed)
    if timed.any():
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
    readings, header = table.readings(name), table.column(name).header
    in_percent = bool(_PERCENT.search(header))
    shift = 2 if in_percent else _power_of_ten(header) or 0
    chances: dict[object, Decimal | None] = {None: None}
    for reading in filter(None, dict.fromkeys(readings)):
        number, marked = Decimal(reading[0]), reading[1]
        chances[reading] = chance = number.scaleb(-2 if marked else -shift)
        if not 0 <= chance <= 1:
            example = chance if 1 < chance <= 100 and not (marked or shift) else Decimal(85)
            mend = f"Write {example.scaleb(-2).normalize():f} or {example.normalize():f}%."
            raise table.error(readings.index(reading), name, f"is not between 0 and 1. {mend}")
        if in_percent and not marked and 0 < number <= 1 and name != "failure_probability":
            cause = (
                f"under {shortened(header)} could be a fraction or a percentage. Write the % sign "
                "in the cell, or remove it from the header."
            )
            raise table.error(readings.index(reading), name, cause)
    return [chances[reading] for reading in readings]


def _stated_chances(table: Table) -> Floats:
    """The smaller chance is kept as written, so 0.9 to work and 0.1 to fail are the same."""
    absent = [None] * len(table.row_numbers)
    stated = [chance_column(table, n) if n in table.columns else absent for n in FAILURES[:2]]
    pairs = list(zip(*stated, strict=True))
    known = {}
    for works, fails in dict.fromkeys(pairs):
        if works is not None and fails is not None and abs(works + fails - 1) > 1e-12:
            raise _given_twice(table, pairs.index((works, fails)))
        if fails is not None:
            known[works, fails] = _pair(1 - fails, fails)
        else:
            known[works, fails] = (np.nan, np.nan) if works is None else _pair(works, 1 - works)
    return np.array([known[pair] for pair in pairs])


def _pair(works: Decimal, fails: Decimal) -> tuple[float, float]:
    smaller = abs(float(min(works, fails)))
    return (smaller, complement(smaller)) if works < fails else (complement(smaller), smaller)


def _rates(table: Table) -> Floats:
    rates = np.full(len(table.row_numbers), np.nan)
    for name in (each for each in ("failure_rate", "mtbf") if each in table.columns):
        values = table.numbers(name, blank=np.nan)
        if (wrong := values <= (1e-300 if name == "mtbf" else -5e-324)).any():
            raise table.error(int(wrong.argmax()), name, "should be above 0.")
        if (twice := ~np.isnan(values + rates)).any():
            raise _given_twice(table, int(twice.argmax()))
        values = 1 / values if name == "mtbf" else values / 10 ** _rate_power(table)
        rates = np.where(np.isnan(values), rates, values)
    return rates


def _rate_power(table: Table) -> int:
    """The power of ten in a unit such as FIT or failures per million hours."""
    column = table.columns["failure_rate"]
    numerals = filter(None, (numeral_of(str(cell)) for cell in column.cells))
    unit = f"{column.header} {next((each.unit for each in numerals), '')}".strip()
    power = _power_of_ten(unit)
    if power is None and re.search(r"%|\d\d|[2-9]|\bkh|thousand", unit):
        raise InputError(
            f"{table.origin.file}: the unit of {shortened(unit)} is not known. Give failures per "
            "unit of time, or in FIT or FPMH."
        )
    if power:
        log.warning(f"note: {table.origin.file}: {shortened(unit)} is read in units of 1e-{power}.")
    return power or 0


def _power_of_ten(header: str) -> int | None:
    text = header.lower().replace("_", " ")
    if match := _POWER_OF_TEN.search(re.sub(r"(?<=[\d⁶⁹])h", " h", text)):
        return int(match[1].replace("⁶", "6").replace("⁹", "9"))
    return next((power for words, power in _NAMED_POWERS.items() if re.search(words, text)), None)


def _shapes(table: Table, timed: np.ndarray) -> Floats:
    if "shape" not in table.columns:
        return np.ones(len(timed))
    shapes = table.numbers("shape", blank=1)
    if (wrong := (shapes % 1 != 0) | (shapes < 1) | (shapes > MAX_SHAPE)).any():
        cause = f"is not an Erlang shape. Write a whole number from 1 to {MAX_SHAPE}."
        raise table.error(int(wrong.argmax()), "shape", cause)
    if (wrong := (shapes > 1) & (~timed | ("failure_rate" not in table.columns))).any():
        raise table.error(int(wrong.argmax()), "shape", "needs a failure_rate in the same row.")
    return shapes


def _given_twice(table: Table, row: int) -> InputError:
    names = [n for n in FAILURES if n in table.columns and table.columns[n].cells[row] != ""]
    return InputError(f"{table.at(row)} gives both {' and '.join(names)}. Keep one of them.")
