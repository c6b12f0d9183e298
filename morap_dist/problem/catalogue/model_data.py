"""Read the columns of the further models: Weibull lives, warm spares, repair and capacity.

This module finds the numbers and converts their units. What they mean, which ranges they may
take and how they combine is for the models to say, with `table.error` to name a cell.
"""

import numpy as np

from morap_dist.problem.catalogue.failure_data import chance_pairs
from morap_dist.problem.catalogue.lifetimes import duration_column, rate_column
from morap_dist.problem.catalogue.table import Table
from morap_dist.util.arrays import Floats
from morap_dist.util.errors import InputError


def model_columns(table: Table) -> dict[str, Floats]:
    """Return those of the models' columns that the table gives, with NaN for a blank cell.

    The keys are weibull_shape, weibull_scale, standby_failure_rate, repair_rate (also from mttr),
    availability and unavailability (both from either), and capacity. Rates and times are in the
    unit of mission_time, which is that of `failure_rates`. Repair and availability are given only
    where availability is the objective, and capacity only where there is a demand.
    """
    columns = {
        name: table.numbers(name, blank=np.nan)
        for name in ("weibull_shape", "capacity")
        if table.gives(name)
    }
    if table.gives("weibull_scale"):
        columns["weibull_scale"] = duration_column(table, "weibull_scale")
    if table.gives("standby_failure_rate"):
        columns["standby_failure_rate"] = rate_column(table, "standby_failure_rate")
    if table.gives("repair_rate") or table.gives("mttr"):
        columns["repair_rate"] = _repair_rates(table)
    if table.gives("availability") or table.gives("unavailability"):
        pairs = chance_pairs(table, "availability", "unavailability")
        columns["availability"], columns["unavailability"] = pairs.T
    return columns


def _repair_rates(table: Table) -> Floats:
    rates = np.full(len(table.row_numbers), np.nan)
    for name in filter(table.gives, ("repair_rate", "mttr")):
        given = rate_column(table, name)
        if (twice := ~np.isnan(given + rates)).any():
            advice = table.choices.advise_ignoring(table.columns["repair_rate"].header)
            raise InputError(
                f"{table.at(int(twice.argmax()))} gives both repair_rate and mttr. Keep one. To "
                f"use mttr in every row, {advice}"
            )
        rates = np.where(np.isnan(rates), given, rates)
    return rates
