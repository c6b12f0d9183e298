"""Compile a definition with `reliability_range`: bound its units, and try its formulas."""

from dataclasses import replace

import numpy as np

from morap_dist.problem.definition import Definition
from morap_dist.problem.rrap.rules import with_reliabilities
from morap_dist.problem.size_limits import MAX_RANGED_ROWS, MAX_UNITS
from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.errors import InputError

# The formulas are tried at this many reliabilities, spread evenly over the range.
_SAMPLES = 17


def list_unit_counts(definition: Definition) -> tuple[Ints, Ints, Ints]:
    """List each subsystem with each number of units, as `first`, subsystems and units of rows.

    Raises
    ------
    InputError
        If nothing bounds a subsystem's units, or there are too many rows.
    """
    subsystems = definition.subsystems
    fewest = np.array([each.fewest_working if each.min_units else 0 for each in subsystems])
    most = np.array(
        [each.max_units or _most_within_limits(definition, s) for s, each in enumerate(subsystems)]
    )
    sizes = most - fewest + 1
    first = np.concatenate([[0], sizes.cumsum()])
    if first[-1] > MAX_RANGED_ROWS:
        raise InputError(
            f"{definition.place}: the subsystems times their numbers of units come to "
            f"{first[-1]:,}, past the limit of {MAX_RANGED_ROWS:,} with reliability_range. Set a "
            "lower max_units."
        )
    units = np.arange(first[-1]) - (first[:-1] - fewest).repeat(sizes)
    return first, np.arange(len(sizes)).repeat(sizes), units


def sample_uses(definition: Definition, types: Ints, units: Ints) -> Floats:
    """Return the rows' resources from the lowest reliability to the highest, along axis 0.

    Raises
    ------
    InputError
        If a formula gives no valid amount at one of them.
    """
    present = units > 0
    uses = np.zeros((_SAMPLES, len(units), len(definition.resources)))
    for sample, each in zip(uses, _sample_definitions(definition), strict=True):
        sample[present] = each.uses_or_refuse(types[present], units[present])
    return uses


def _sample_definitions(definition: Definition) -> list[Definition]:
    assert definition.reliability_range is not None
    return [
        replace(
            with_reliabilities(definition, np.full(len(definition.subsystems), reliability)),
            place=f"{definition.place}, at reliability {reliability:.10g} of reliability_range",
        )
        for reliability in np.linspace(*definition.reliability_range, _SAMPLES)
    ]


def _most_within_limits(definition: Definition, index: int) -> int:
    """Return the most units that one subsystem can hold by itself, at any reliability tried."""
    units = np.arange(definition.subsystems[index].fewest_working, MAX_UNITS + 1)
    ceilings, types = definition.ceilings(definition.limits)[1:], np.full(len(units), index)
    fits = np.zeros(len(units), bool)
    for each in _sample_definitions(definition):
        fits |= ((each.uses(types, units) <= ceilings) | np.isinf(ceilings)).all(axis=1)
    if fits[-1]:
        raise InputError(
            f"{definition.place}: the limits allow {MAX_UNITS:,} units or more of "
            f"{definition.describe_type(index)}. Set max_units: in a problem file, or as in "
            "--limit max_units=10."
        )
    return int(units[fits].max(initial=units[0]))
