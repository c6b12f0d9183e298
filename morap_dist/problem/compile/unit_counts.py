"""Batches, each some units of one component type, and how far the limits let them grow."""

from typing import NamedTuple

import numpy as np

from morap_dist.problem.definition import Definition
from morap_dist.problem.redundancy import unmixed_chances
from morap_dist.problem.size_limits import MAX_BATCHES, MAX_UNITS
from morap_dist.util.arrays import Flags, Floats, Ints
from morap_dist.util.errors import InputError

_FIRST_WINDOW = 16
_COUNTLESS = 10**12


class Batches(NamedTuple):
    """Sorted by type, then by units. Type t owns first[t] to first[t + 1] - 1: at least one."""

    first: Ints
    types: Ints
    units: Ints
    # Shape (batches, resources).
    uses: Floats


def all_batches(definition: Definition, negligible: float) -> Batches:
    """Without max_units, a type stops at the first batch whose chance to fail is negligible."""
    subsystems = definition.subsystems
    fewest = [1 if definition.mixes(each) else each.fewest_working for each in subsystems]
    low = definition.for_each_type(fewest)
    high = definition.for_each_type([each.max_units or 0 for each in subsystems])
    if len(open_types := np.flatnonzero(high == 0)):
        _refuse_many(definition, int(np.maximum(high - low + 1, 1).sum()))
        high[open_types] = _most_within_limits(definition, open_types, low, high, negligible)
    first, types, units = _ranges(definition, np.arange(len(low)), low, high)
    return Batches(first, types, units, definition.checked_uses(types, units))


def least_uses(definition: Definition, batches: Batches) -> Floats:
    """Shape (subsystems, resources): the least of each resource, each taken by itself."""
    least = np.minimum.reduceat(batches.uses, batches.first[definition.first_type[:-1]])
    for index, subsystem in enumerate(definition.subsystems):
        if subsystem.min_units == 0:
            least[index] = 0
        elif definition.mixes(subsystem) and subsystem.fewest_working > 1:
            types = range(*definition.first_type[index : index + 2])
            least[index] = _least_mix(batches, types, subsystem.fewest_working)
    return least


def allowances(definition: Definition, least: Floats) -> Floats:
    """Shape (subsystems, resources): what each may use while all the others use their least."""
    ceilings = definition.ceilings(definition.limits)[1:]
    # The margin covers the rounding of sums that are taken in another order.
    return ceilings * (1 + 1e-11) - (least.cumsum(axis=0)[-1] - least)


def _least_mix(batches: Batches, types: range, needed: int) -> Floats:
    # Row j is the least that j or more units of the types so far use.
    least = np.full((needed + 1, batches.uses.shape[1]), np.inf)
    least[0] = 0
    for each in types:
        rows = slice(batches.first[each], batches.first[each + 1])
        rest = np.maximum(np.arange(needed + 1)[:, None] - batches.units[rows], 0)
        least = np.minimum(least, (least[rest] + batches.uses[rows]).min(axis=1))
    return least[needed]


def _ranges(definition: Definition, types: Ints, low: Ints, high: Ints) -> tuple[Ints, Ints, Ints]:
    sizes = high - low + 1
    first = np.concatenate([[0], sizes.cumsum()])
    _refuse_many(definition, first[-1])
    return first, types.repeat(sizes), np.arange(first[-1]) - (first[:-1] - low).repeat(sizes)


def _refuse_many(definition: Definition, batches: int) -> None:
    if batches > MAX_BATCHES:
        raise InputError(
            f"{definition.place}: the component types times their numbers of units come to at "
            f"least {batches:,}, past the limit of {MAX_BATCHES:,}. Set a lower max_units."
        )


def _most_within_limits(
    definition: Definition, types: Ints, low: Ints, high: Ints, negligible: float
) -> Ints:
    """For each type, the first number of units past the last that fits the limits or gains.

    Windows of doubling width are searched until one holds nothing that fits, so that a formula
    may dip, as under a quantity discount.
    """
    allowed = definition.for_each_type(allowances(definition, _surely_used(definition, low, high)))
    _refuse_unbounded(definition, types)
    needed = definition.for_each_type([each.fewest_working for each in definition.subsystems])
    most, start, width, growing = needed.copy(), low.copy(), _FIRST_WINDOW, types
    while len(growing):
        end = np.minimum(start[growing] + width - 1, MAX_UNITS)
        first, owners, units = _ranges(definition, growing, start[growing], end)
        window = Batches(first, owners, units, definition.uses(owners, units))
        fits = (window.uses <= allowed[owners]).all(axis=1)
        last = np.maximum.reduceat(np.where(fits, units, 0), first[:-1])
        enough = _enough(definition, window, negligible)
        most[growing] = np.maximum(most[growing], np.minimum(last + 1, enough))
        _refuse_many(definition, int((most - low)[types].sum()))
        start[growing], width = end + 1, 2 * width
        growing = growing[(last > 0) & (end < MAX_UNITS) & (enough == _COUNTLESS)]
    _refuse_still_gaining(definition, types[most[types] > MAX_UNITS])
    return np.minimum(most[types], MAX_UNITS)


def _enough(definition: Definition, window: Batches, negligible: float) -> Ints:
    """For each type, the units from which more gain nothing and use no less; or _COUNTLESS."""
    starts = window.first[:-1]
    chances, _ = unmixed_chances(definition, window.types, window.units)
    # Behind an imperfect switch, the chance to fail settles above zero.
    settled = (chances == np.roll(chances, 1, axis=0)).all(axis=1) & (chances[:, 1] < 0.5)
    dips = np.any(~(window.uses >= np.roll(window.uses, 1, axis=0)), axis=1)
    settled[starts] = dips[starts] = False
    cold = definition.for_each_type([each.redundancy == "cold" for each in definition.subsystems])
    ends = (chances[:, 1] <= negligible) | (settled & cold[window.types])
    enough = np.minimum.reduceat(np.where(ends, window.units, _COUNTLESS), starts)
    last_dip = np.maximum.reduceat(np.where(dips, window.units, 0), starts)
    return np.where(
        (last_dip <= enough) & (enough < window.units[window.first[1:] - 1]), enough, _COUNTLESS
    )


def _surely_used(definition: Definition, low: Ints, high: Ints) -> Floats:
    """A bound on each subsystem's use: its smallest batch, where the formulas rise from there."""
    end = np.where(high > 0, high, low + _FIRST_WINDOW - 1)
    first, types, units = _ranges(definition, np.arange(len(low)), low, end)
    uses = definition.uses(types, units)
    smallest = uses[first[:-1]]
    by_type = np.where(np.fmin.reduceat(uses, first[:-1]) == smallest, smallest, 0)
    required: Flags = np.array([each.min_units > 0 for each in definition.subsystems])
    return np.minimum.reduceat(by_type, definition.first_type[:-1]) * required[:, None]


def _refuse_unbounded(definition: Definition, types: Ints) -> None:
    ceilings = definition.ceilings(definition.limits)[1:]
    uses = definition.uses(types, np.full(len(types), _COUNTLESS))
    if (free := ((uses <= ceilings) | np.isinf(ceilings)).all(axis=1)).any():
        raise InputError(
            f"{definition.place}: nothing bounds the number of units of "
            f"{definition.describe_type(types[free.argmax()])}. Set max_units, or a limit on a "
            "resource that it uses: in a problem file, or as in --limit max_units=6 or "
            f"--limit {definition.resources[0]}=100."
        )


def _refuse_still_gaining(definition: Definition, types: Ints) -> None:
    """The limits may allow any number of units, provided that the later ones add nothing."""
    if not len(types):
        return
    units = np.tile([MAX_UNITS - 1, MAX_UNITS], len(types))
    chances, _ = unmixed_chances(definition, types.repeat(2), units)
    if (gaining := (chances[::2] != chances[1::2]).any(axis=1)).any():
        raise InputError(
            f"{definition.place}: the limits allow more than {MAX_UNITS:,} units of "
            f"{definition.describe_type(types[gaining.argmax()])}, which is past the limit for "
            "one subsystem. Set max_units."
        )
