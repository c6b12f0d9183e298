"""Cold standby: k units run, and a switch brings in spares that cannot fail while they wait."""

import numpy as np

from morap_dist.problem.definition import Definition
from morap_dist.problem.redundancy.chances import reconcile
from morap_dist.problem.redundancy.kind import (
    NOT_IN_STANDBY,
    Groups,
    RedundancyKind,
    Strategy,
    StrategyOutcome,
    rows_by_value,
)
from morap_dist.problem.redundancy.lives import (
    split_poisson,
    switch_chances,
    type_exposures,
    weibull_log_hazards,
)
from morap_dist.problem.redundancy.weibull_sums import sum_chances
from morap_dist.util.arrays import Floats


def _evaluate(definition: Definition, groups: Groups) -> StrategyOutcome:
    """Return the chances of groups whose switch works, for the whole mission, with chance p.

    With the switch a group of n units survives n - k failures, and without it none:

        R = p R(with all spares) + (1 - p) R(with none)
    """
    weibull = ~np.isnan(definition.weibull_shapes)[groups.types]
    with_spares, alone = np.empty((2, len(weibull), 2))
    for rows, lives in ((~weibull, _erlang_lives), (weibull, _weibull_lives)):
        if rows.any():
            with_spares[rows], alone[rows] = lives(definition, groups.select(rows))
    switch = switch_chances(definition)[groups.types]
    chances = switch[:, :1] * with_spares + switch[:, 1:] * alone
    return StrategyOutcome(reconcile(chances), groups.units - groups.k)


def _erlang_lives(definition: Definition, groups: Groups) -> tuple[Floats, Floats]:
    """Return the chances with all spares, P(N < (n - k + 1) s), and with none, P(N < s).

    Here s is the Erlang shape, and N, the number of exponential stages that end during the
    mission, is Poisson with mean k * failure rate * mission time.
    """
    types, spares = groups.types, groups.units - groups.k
    means = type_exposures(definition)[types] * groups.k
    with_spares, alone = np.empty((2, len(types), 2))
    for shape, rows in rows_by_value(definition.columns["shape"][types].astype(np.int64)):
        distinct, position = np.unique(means[rows], return_inverse=True)
        split = split_poisson(distinct, shape * np.arange(1, spares[rows].max() + 2))
        with_spares[rows], alone[rows] = split[position, spares[rows]], split[position, 0]
    return with_spares, alone


def _weibull_lives(definition: Definition, groups: Groups) -> tuple[Floats, Floats]:
    """Return the chances that all the lives in a row outlast the mission, and that one does."""
    assert definition.mission_time is not None
    shapes = definition.columns["weibull_shape"][groups.types]
    scales = definition.columns["weibull_scale"][groups.types]
    log_hazards = weibull_log_hazards(shapes, scales, definition.mission_time)
    with_spares, alone = np.empty((2, len(shapes), 2))
    for shape, rows in rows_by_value(shapes):
        distinct, position = np.unique(log_hazards[rows], return_inverse=True)
        sums = sum_chances(shape, distinct, int(groups.units[rows].max()))
        with_spares[rows], alone[rows] = sums[position, groups.units[rows] - 1], sums[position, 0]
    return with_spares, alone


COLD_STANDBY = Strategy(
    name="cold",
    description="cold standby",
    evaluate=_evaluate,
    unsupported=(*NOT_IN_STANDBY, ("erlang", "k"), ("weibull", "k"), ("extreme_weibull",)),
    levels_off=True,
)
COLD = RedundancyKind(
    "cold", (COLD_STANDBY,), spellings=("cold standby", "cold-standby", "cold_standby")
)
