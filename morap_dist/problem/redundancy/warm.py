"""Warm standby: k units run, and the spares fail too while they wait, at a lower rate."""

import numpy as np

from morap_dist.problem.definition import Definition
from morap_dist.problem.redundancy.chances import reconcile
from morap_dist.problem.redundancy.kind import (
    NOT_IN_STANDBY,
    Groups,
    RedundancyKind,
    Strategy,
    StrategyOutcome,
)
from morap_dist.problem.redundancy.lives import (
    exposure_chances,
    switch_chances,
    type_exposures,
)
from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.deterministic_math import exp, expm1, log
from morap_dist.util.jit import kernel

_RESCALE = 1e200


def _evaluate(definition: Definition, groups: Groups) -> StrategyOutcome:
    """Return R = p P(k units are left at the end) + (1 - p) P(none of the first k fails).

    The switch works, for the whole mission, with chance p.
    """
    assert definition.mission_time is not None
    types, spares = groups.types, groups.units - groups.k
    exposures = type_exposures(definition)[types]
    with np.errstate(over="ignore"):
        waiting = definition.columns["standby_failure_rate"][types] * definition.mission_time
    running = exposures * groups.k
    with_spares = _chances_with_spares(running, np.minimum(waiting, exposures), spares)
    switch = switch_chances(definition)[types]
    chances = switch[:, :1] * with_spares + switch[:, 1:] * exposure_chances(running)
    return StrategyOutcome(reconcile(chances), spares)


@kernel
def _chances_with_spares(running: Floats, waiting: Floats, spares: Ints) -> Floats:
    """Return the chances that a group lasts and fails behind a perfect switch.

    Its life is a sum of exponential times whose rates, over the mission, are `running` + j *
    `waiting` for j = `spares` down to 0. Taken in rising order, they are the gaps of a linear
    birth process, whose count N is negative binomial: P(N = 0) = exp(-running), and each term
    follows from the last by a positive ratio. So no difference of rates is ever divided by.
    """
    chances = np.empty((len(spares), 2))
    for row in range(len(spares)):
        first, step = running[row], waiting[row]
        thinning = -expm1(-step) / step if step > 0 else 1.0
        term, head, log_scale = 1.0, 1.0, -first
        for count in range(spares[row]):
            term *= (first + count * step) * thinning / (count + 1)
            head += term
            if head > _RESCALE:
                term, head, log_scale = term / _RESCALE, head / _RESCALE, log_scale + log(_RESCALE)
        works = exp(log(head) + log_scale)
        if works < 0.5:
            chances[row, 0], chances[row, 1] = works, 1 - works
            continue
        # Past the median the terms fall at least geometrically.
        count, tail = spares[row], 0.0
        while term > 1e-20 * tail:
            term *= (first + count * step) * thinning / (count + 1)
            count, tail = count + 1, tail + term
        chances[row, 0], chances[row, 1] = head / (head + tail), tail / (head + tail)
    return chances


WARM_STANDBY = Strategy(
    name="warm",
    description="warm standby",
    evaluate=_evaluate,
    unsupported=(*NOT_IN_STANDBY, ("erlang",), ("weibull",)),
    levels_off=True,
)
WARM = RedundancyKind(
    "warm", (WARM_STANDBY,), spellings=("warm standby", "warm-standby", "warm_standby")
)
