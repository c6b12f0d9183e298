"""What a problem with `reliability_range` may state, and what stands in for its failure data."""

from dataclasses import replace

import numpy as np

from morap_dist.problem.catalogue.columns import FAILURES
from morap_dist.problem.catalogue.refusal import ignoring
from morap_dist.problem.catalogue.table import Table
from morap_dist.problem.definition import Definition
from morap_dist.problem.subsystem import Subsystem
from morap_dist.util.arrays import Floats
from morap_dist.util.errors import InputError, short_repr


def range_columns(
    table: Table, subsystems: tuple[Subsystem, ...], highest: float, measure: str, place: str
) -> dict[str, Floats]:
    """Return the failure data of units at the top of the range, or refuse what has no formula."""
    if measure != "reliability":
        raise InputError(
            f"{place}: reliability_range with {measure} as the objective is not supported. Make "
            "reliability the objective."
        )
    for column in table.given(*FAILURES):
        raise table.doubt(
            "reliability_range lets the design choose each unit's reliability, but the table gives "
            f"failure data in {column}. Remove one of them.",
            ignoring(column.header, because="the range holds"),
        )
    for subsystem in subsystems:
        if conflict := _find_conflict(subsystem):
            raise InputError(
                f"{place}: subsystem {short_repr(subsystem.name)} combines reliability_range with "
                f"{conflict[0]}, which is not supported. {conflict[1]}"
            )
    ones = np.ones(len(subsystems))
    return {**_chance_columns(highest * ones), "failure_rate": np.nan * ones, "shape": ones}


def with_reliabilities(definition: Definition, reliabilities: Floats) -> Definition:
    """Return the definition with the units of each subsystem at the given reliability."""
    return replace(definition, columns=definition.columns | _chance_columns(reliabilities))


def _chance_columns(reliabilities: Floats) -> dict[str, Floats]:
    return {"reliability": reliabilities, "failure_probability": 1.0 - reliabilities}


def _find_conflict(subsystem: Subsystem) -> tuple[str, str] | None:
    """Return what a subsystem has that a chosen reliability has no formula for, and the fix."""
    if len(subsystem.components) > 1:
        return f"{len(subsystem.components)} component types", "Give it one row."
    if subsystem.redundancy != "active":
        return f"redundancy = '{subsystem.redundancy}'", "Make its redundancy active."
    for key in ("common_cause", "demand", "repair_crews"):
        if getattr(subsystem, key):
            return key, f"Remove {key}."
    if subsystem.min_units == 0 and subsystem.k > 1:
        return f"min_units = 0 and k = {subsystem.k}", "Raise min_units, or set k = 1."
    return None
