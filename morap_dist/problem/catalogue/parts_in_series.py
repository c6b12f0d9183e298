"""Work out how a unit fails from the failure data of its parts, all of which it needs."""

import math
from dataclasses import replace
from decimal import Decimal, localcontext

import numpy as np

from morap_dist.problem.catalogue.failure_data import chance_pairs, failure_columns, failure_rates
from morap_dist.problem.catalogue.headers import FAILURES, WEIBULL
from morap_dist.problem.catalogue.lifetimes import mission_clock, read_mission_time
from morap_dist.problem.catalogue.model_data import model_columns
from morap_dist.problem.catalogue.table import Table
from morap_dist.problem.redundancy.chances import to_losses
from morap_dist.problem.schema import ProblemFile
from morap_dist.util.arrays import Floats
from morap_dist.util.errors import InputError

# The rows of each subsystem.
Groups = list[list[int]]
# Decimal arithmetic is the same on every processor. So many digits keep a chance of 1e-60.
_DIGITS = 80


def combine_failure_data(
    table: Table, joined: Table, groups: Groups, counts: dict[str, Floats], file: ProblemFile
) -> Table:
    """Return `joined`, which has a row for each group, with the columns of failure data added.

    `counts` says for each column how many times each row's figure counts.
    """
    parts = _Parts(table, counts, file)
    with localcontext(prec=_DIGITS):
        units = [parts.combine(rows) for rows in groups]
    clock = mission_clock(table)
    for name in dict.fromkeys(name for unit in units for name in unit):
        values = np.array([unit.get(name, math.nan) for unit in units])
        timed = name.endswith(("_rate", "_scale"))
        header = table.columns[name].header if name in table.columns else name
        joined = joined.with_numbers(name, header, values, clock if timed else "")
    return replace(joined, modelled=table.modelled | (joined.columns.keys() - {*FAILURES, "shape"}))


class _Parts:
    """The failure data of a table's rows, in the unit of mission_time and NaN where not given."""

    def __init__(self, table: Table, counts: dict[str, Floats], file: ProblemFile) -> None:
        self._table, self._file, self._counts = table, file, counts
        self._time = read_mission_time(table, file.mission_time)
        blank = np.full(len(table.row_numbers), np.nan)
        models = model_columns(table)
        names = (*WEIBULL, "repair_rate", "standby_failure_rate", "availability", "unavailability")
        self._data = {name: models.get(name, blank) for name in names}
        self._rates, self._chances = failure_rates(table), chance_pairs(table, *FAILURES[:2])
        repaired = not models.keys().isdisjoint(("repair_rate", "availability"))
        other = ~np.isnan(self._rates) | ~np.isnan(self._chances[:, 0])
        self._weibull = ~np.isnan(self._data["weibull_scale"]) & ~other
        checked = failure_columns(table, self._time, table.choices.place, self._weibull | repaired)
        self._shapes, self._repaired = checked["shape"], repaired
        # Each row counts as the column that gives its failure data says.
        self._times = counts["subsystem"].copy()
        for name in filter(table.gives, ("weibull_scale", *FAILURES[::-1], "availability")):
            self._times = np.where(table.blanks(name), self._times, counts[name])

    def combine(self, rows: list[int]) -> dict[str, float]:
        """Return the failure data of one unit with these parts, by column name."""
        unit = self._availability(rows) if self._repaired else self._life(rows)
        standby = self._data["standby_failure_rate"]
        if not np.isnan(standby[rows]).all():
            self._require(standby, rows, "standby_failure_rate")
            counts = self._counts["standby_failure_rate"][rows]
            unit["standby_failure_rate"] = math.fsum(standby[rows] * counts)
        return unit

    def _life(self, rows: list[int]) -> dict[str, float]:
        rates, times = self._rates[rows], self._times[rows]
        if (self._shapes[rows] > 1).any():
            if rows[1:] or times[0] != 1:
                raise self._no_rule(rows, "an Erlang life with further parts")
            return {"failure_rate": rates[0], "shape": self._shapes[rows[0]]}
        if self._weibull[rows].any():
            return self._weibull_life(rows)
        if np.isnan(rates).all():
            return _chance(_product(self._chances[rows], times), *FAILURES[:2])
        return {"failure_rate": math.fsum(self._constant_rates(rows) * times)}

    def _constant_rates(self, rows: list[int]) -> Floats:
        """Return the parts' rates. One that gives a reliability has the rate that leads to it."""
        rates = self._rates[rows]
        if (stated := np.isnan(rates)).any():
            rates[stated] = to_losses(self._chances[rows][stated]) / (self._time or math.nan)
        return rates

    def _weibull_life(self, rows: list[int]) -> dict[str, float]:
        """Parts of one shape make a Weibull life again. Others have only a reliability."""
        own = [row for row in rows if self._weibull[row]]
        for name in WEIBULL:
            self._require(self._data[name], own, name)
            for row in (row for row in own if self._data[name][row] <= 0):
                raise self._table.error(row, name, "should be above 0.")
        shapes, scales = ([Decimal(self._data[name][row]) for row in own] for name in WEIBULL)
        lives = list(zip(map(Decimal, self._times[own]), shapes, scales, strict=True))
        if own == rows and len(set(shapes)) == 1 and self._times[own].any():
            hazard = sum(
                (count * (scales[0] / scale) ** shape for count, shape, scale in lives), Decimal(0)
            )
            return {
                "weibull_shape": float(shapes[0]),
                "weibull_scale": float(scales[0] / hazard ** (1 / shapes[0])),
            }
        if self._time is None:
            raise InputError(
                f"{self._table.choices.place}: Weibull lives need a mission_time. Add it."
            )
        if self._file.redundancy != "active" or self._table.gives("redundancy"):
            raise self._no_rule(rows, "parts of different Weibull shapes with standby spares")
        others = [row for row in rows if not self._weibull[row]]
        loss = Decimal(math.fsum(self._constant_rates(others) * self._times[others]) * self._time)
        loss += sum(count * (Decimal(self._time) / scale) ** shape for count, shape, scale in lives)
        return _chance((-loss).exp(), *FAILURES[:2])

    def _availability(self, rows: list[int]) -> dict[str, float]:
        """Multiply availabilities, or add the rates and weight each repair time by its part's."""
        names, times = ("availability", "unavailability"), self._times[rows]
        pairs = np.stack([self._data[name][rows] for name in names], axis=-1)
        if not np.isnan(pairs).any():
            return _chance(_product(pairs, times), *names)
        repairs = self._data["repair_rate"]
        self._require(self._rates, rows, "failure_rate or mtbf")
        self._require(np.where(repairs > 0, repairs, np.nan), rows, "mttr or repair_rate")
        if (self._shapes[rows] > 1).any():
            raise self._no_rule(rows, "an Erlang life with repair")
        rates = self._rates[rows] * times
        rate, down = math.fsum(rates), math.fsum(rates / repairs[rows])
        return {"failure_rate": rate, "repair_rate": rate / down if down else repairs[rows[0]]}

    def _require(self, values: Floats, rows: list[int], name: str) -> None:
        for row in (row for row in rows if math.isnan(values[row])):
            raise self._table.missing(row, name)

    def _no_rule(self, rows: list[int], cause: str) -> InputError:
        return InputError(
            f"{self._table.at(rows[0])}: this subsystem combines {cause}, which is not supported. "
            "Give each part's reliability or a constant failure rate."
        )


def _product(chances: Floats, counts: Floats) -> Decimal:
    """Return the chance that every part works, from the chances of working and of failing."""
    product = Decimal(1)
    for (works, fails), count in zip(chances.tolist(), counts.tolist(), strict=True):
        chance = Decimal(repr(works)) if works < fails else 1 - Decimal(repr(fails))
        product *= chance ** Decimal(repr(count)) if count else 1
    return product


def _chance(works: Decimal, working: str, failing: str) -> dict[str, float]:
    """Return the smaller of a chance and its complement, which keeps the digits of both."""
    return {working: float(works)} if 2 * works < 1 else {failing: float(1 - works)}
