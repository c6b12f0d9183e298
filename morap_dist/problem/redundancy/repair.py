"""Steady-state availability of units that share repair crews, or that wait in standby.

The number of units up is a birth-death chain. With w of n up, one fails at the rate
min(w, k) * failure rate + max(w - k, 0) * the rate of a spare, and one is repaired at the rate
min(n - w, crews) * repair rate. Active units with a crew each are independent, and need no chain.
"""

from functools import partial

import numpy as np

from morap_dist.problem.definition import Definition
from morap_dist.problem.redundancy.chances import reconcile
from morap_dist.problem.redundancy.kind import Groups, RedundancyKind, Strategy, StrategyOutcome
from morap_dist.problem.size_limits import MAX_UNITS
from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.jit import kernel


def _evaluate(redundancy: str, definition: Definition, groups: Groups) -> StrategyOutcome:
    types, k = groups.types, groups.k.astype(np.int64)
    crews = [each.repair_crews or MAX_UNITS for each in definition.subsystems]
    odds = _odds_of_being_down(
        definition.unit_chances[types],
        _spare_shares(redundancy, definition, types),
        groups.units,
        k,
        definition.for_each_type(crews)[types],
    )
    with np.errstate(divide="ignore", over="ignore"):
        chances = np.stack([1 / (1 + odds), 1 / (1 + 1 / odds)], axis=-1)
    return StrategyOutcome(
        reconcile(chances), np.where(redundancy == "active", 0, groups.units - k)
    )


def _spare_shares(redundancy: str, definition: Definition, types: Ints) -> Floats:
    """Return the failure rate of a spare as a share of that of a running unit."""
    if redundancy != "warm":
        return np.full(len(types), 1.0 if redundancy == "active" else 0.0)
    waiting = definition.columns["standby_failure_rate"][types]
    running = definition.columns["failure_rate"][types]
    return np.divide(waiting, running, out=np.zeros(len(types)), where=running > 0)


@kernel
def _odds_of_being_down(unit: Floats, spare: Floats, units: Ints, k: Ints, crews: Ints) -> Floats:
    """Return P(fewer than k are up) / P(at least k are), from each unit's chances by itself.

    Both sums are taken relative to the state with k - 1 up, by Horner's rule. The states' weights
    have one peak, so at most one sum overflows, and the odds are then rightly 0 or infinite.
    """
    odds = np.empty(len(units))
    for row in range(len(units)):
        # The failure rate over the repair rate.
        load, up, down = unit[row, 1] / unit[row, 0], 0.0, 1.0
        for working in range(units[row], k[row] - 1, -1):
            failing = (k[row] + (working - k[row]) * spare[row]) * load
            up = (1 + up) * (min(units[row] - working + 1, crews[row]) / failing)
        for working in range(1, k[row]):
            down = 1 + down * (working * load / min(units[row] - working + 1, crews[row]))
        odds[row] = down / up
    return odds


def _repaired(redundancy: str, description: str, removal: str) -> RedundancyKind:
    strategy = Strategy(
        name=redundancy,
        description=description,
        evaluate=partial(_evaluate, redundancy),
        unsupported=(("common_cause",), ("demand",), ("switch",)),
        removal=removal,
        levels_off=True,
    )
    return RedundancyKind(redundancy, (strategy,))


_INDEPENDENT = "make its units active, with no repair_crews"
REPAIRED = {
    "active": _repaired("active", "a group with repair_crews", "remove repair_crews"),
    "cold": _repaired("cold", "cold standby under repair", _INDEPENDENT),
    "warm": _repaired("warm", "warm standby under repair", _INDEPENDENT),
}
