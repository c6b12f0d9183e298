"""The mixed strategy: some units run, and cold spares follow when the last of them has failed.

Every split of a group uses the same resources, so the best is chosen before any solver runs.
"""

import numpy as np

from morap_dist.problem.definition import Definition
from morap_dist.problem.redundancy.kind import (
    NOT_IN_STANDBY,
    Groups,
    RedundancyKind,
    Strategy,
    StrategyOutcome,
    rows_by_value,
)
from morap_dist.problem.redundancy.lives import switch_chances, type_exposures
from morap_dist.problem.redundancy.mixed_sums import best_splits


def _evaluate(definition: Definition, groups: Groups) -> StrategyOutcome:
    exposures, switches = type_exposures(definition), switch_chances(definition)
    best = np.empty((len(groups.types), 3))
    for each, rows in rows_by_value(groups.types):
        units, shape = groups.units[rows], int(definition.columns["shape"][each])
        best[rows] = best_splits(exposures[each], shape, switches[each], units.max())[units - 1]
    return StrategyOutcome(best[:, :2], best[:, 2].astype(np.int64))


MIXED_STRATEGY = Strategy(
    name="mixed",
    description="the mixed strategy",
    evaluate=_evaluate,
    unsupported=(*NOT_IN_STANDBY, ("k",), ("weibull",)),
)
MIXED = RedundancyKind("mixed", (MIXED_STRATEGY,), spellings=("mixed strategy",))
