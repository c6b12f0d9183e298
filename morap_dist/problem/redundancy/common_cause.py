"""Active units that one cause can fail all at once: the beta-factor model.

A share beta of a unit's hazard is common to its subsystem. So units of reliability r escape the
common cause with the chance r^beta, and each then lasts by itself with the chance r^(1 - beta).
"""

from dataclasses import replace

import numpy as np

from morap_dist.problem.definition import Definition
from morap_dist.problem.redundancy.active import ACTIVE_PARALLEL
from morap_dist.problem.redundancy.chances import complement, reconcile, to_losses
from morap_dist.problem.redundancy.kind import Groups, RedundancyKind, Strategy, StrategyOutcome
from morap_dist.problem.redundancy.lives import exposure_chances


def _evaluate(definition: Definition, groups: Groups) -> StrategyOutcome:
    betas = [each.common_cause for each in definition.subsystems]
    shares = definition.for_each_type([(beta, complement(beta)) for beta in betas])
    hazards = to_losses(definition.unit_chances)
    works, fails = reconcile(exposure_chances(shares[:, 1] * hazards)).T
    columns = definition.columns | {"reliability": works, "failure_probability": fails}
    independent = ACTIVE_PARALLEL.evaluate(replace(definition, columns=columns), groups).chances
    escapes, strikes = exposure_chances(shares[:, 0] * hazards)[groups.types].T
    chances = escapes[:, None] * independent
    chances[:, 1] += strikes
    return StrategyOutcome(reconcile(chances), np.zeros_like(groups.units))


ACTIVE_WITH_COMMON_CAUSE = Strategy(
    name="active",
    description="a common-cause group",
    evaluate=_evaluate,
    unsupported=(("availability",), *ACTIVE_PARALLEL.unsupported),
    removal="set common_cause to 0",
    levels_off=True,
)
COMMON_CAUSE = RedundancyKind("active", (ACTIVE_WITH_COMMON_CAUSE,))
