"""The mixed strategy: some units run, and cold spares follow when the last of them has failed.

Every split of a group uses the same resources, so the best is chosen before any solver runs.

With a active units, let u be the time at which the last of them fails. Its density is
a F(u)^(a - 1) f(u), and the spares then have the rest of the mission to cover. Time is counted in
mean stages of an Erlang life, so that a unit's F and f are Poisson sums.

The closed form of the integral over u alternates in sign and loses the digits of a small chance.
So it is taken by the trapezoidal rule in v = ln(u / rest), where every term is positive.
"""

import math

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
from morap_dist.util.arrays import Floats
from morap_dist.util.deterministic_math import exp, log
from morap_dist.util.jit import inner, kernel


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


@kernel
def best_splits(exposure: float, shape: int, switch: Floats, most: int) -> Floats:
    """Return, for 1, 2, ... `most` units, the chances of working and failing, and the spares.

    `switch` holds the switch's chances of working and failing. Of equally good splits, the one
    with the fewest spares is taken.
    """
    stages = shape * most
    # Beyond this exposure, every chance of working underflows anyway.
    exposure = min(exposure, 2.0 * stages + 2000)
    poisson = np.empty((3, int(max(exposure, stages) + 10 * math.sqrt(exposure)) + 30))
    # Entry [a - 1, m]: all a active units fail, and m spares then reach the end, or do not.
    reach, miss = np.zeros((most, most)), np.zeros((most, most))
    _integrate(exposure, shape, poisson, reach, miss)

    _fill_poisson(exposure, shape, poisson)
    unit_works, unit_fails = poisson[1, shape], poisson[2, shape]
    best = np.empty((most, 3))
    one_lasts, none_lasts = 0.0, 1.0
    for active in range(1, most + 1):
        one_lasts, none_lasts = one_lasts + none_lasts * unit_works, none_lasts * unit_fails
        for spares in range(most - active + 1):
            works, fails, row = one_lasts, none_lasts, active + spares - 1
            if spares:
                works += switch[0] * reach[active - 1, spares]
                fails = switch[1] * none_lasts + switch[0] * miss[active - 1, spares]
            # Only the smaller chance of a pair is sure to have all its digits.
            works, fails = (works, 1 - works) if works < 0.5 else (1 - fails, fails)
            if active == 1 or (fails <= best[row, 1] if fails < 0.5 else works >= best[row, 0]):
                best[row, 0], best[row, 1], best[row, 2] = works, fails, spares
    return best


@inner
def _integrate(exposure: float, shape: int, poisson: Floats, reach: Floats, miss: Floats) -> None:
    most = len(reach)
    step = 1 / (3 + 1.25 * math.sqrt(shape * most))
    # Past the bend on either side the integrand is a plain exponential, which longer steps cover.
    bend = math.ceil((log(shape * most + exposure) + 1) / step)
    side = bend + math.ceil(4 * log(10 / step))
    for index in range(-side, side + 1):
        right, left = exp((index - bend) / 4), exp((-index - bend) / 4)
        odds = exp(step * (index + 4 * (right - left)))
        time, rest = exposure * odds / (1 + odds), exposure / (1 + odds)
        _fill_poisson(time, shape, poisson)
        failed = poisson[2, shape]
        weight = poisson[0, shape - 1] * time / (1 + odds) * step * (1 + right + left)
        _fill_poisson(rest, shape * (most - 1), poisson)
        for active in range(1, most):
            for spares in range(1, most - active + 1):
                reach[active - 1, spares] += active * weight * poisson[1, shape * spares]
                miss[active - 1, spares] += active * weight * poisson[2, shape * spares]
            weight *= failed


@inner
def _fill_poisson(mean: float, last: int, poisson: Floats) -> None:
    """Write P(N = j), P(N < j) and P(N >= j) into the three rows, for j up to `last`.

    This is `lives.split_poisson` for compiled code, whose integrals need it at every point.
    """
    mode = int(mean)
    length = max(mode, last) + int(10 * math.sqrt(mean)) + 20
    # Terms relative to the mode neither overflow nor need an exponential.
    poisson[0, mode] = 1.0
    for count in range(mode, 0, -1):
        poisson[0, count - 1] = poisson[0, count] * (count / mean)
    for count in range(mode + 1, length):
        poisson[0, count] = poisson[0, count - 1] * (mean / count)
    total = 0.0
    for count in range(length - 1, -1, -1):
        total += poisson[0, count]
        poisson[2, count] = total
    below, scale = 0.0, 1 / total
    for count in range(last + 1):
        poisson[0, count] *= scale
        poisson[1, count] = below
        poisson[2, count] *= scale
        below += poisson[0, count]
