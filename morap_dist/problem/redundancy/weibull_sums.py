"""The chances that n Weibull lives in a row outlast a mission, by numerical convolution.

Time is counted in scales, so that one life has the cumulative hazard x = s^shape at time s. The
density f_n of a sum of n lives is written s f_n(s) = x^n exp(g_n(x)). That leaves a function g_n
which is smooth even at 0, where f_n is not. It is kept as a polynomial on each of several panels:
one for x up to 1, and one or more for each further unit of ln x.

Every integral here splits a time s into a last life s p and n earlier ones s (1 - p). With
p = 1 / (1 + exp(-v)) the integrand is positive, analytic and falls off exponentially in v, so the
trapezoidal rule converges geometrically (Trefethen and Weideman, SIAM Review 56, 2014). As nothing
is subtracted, small chances keep their relative accuracy.
"""

import math
from typing import NamedTuple

import numpy as np

from morap_dist.util.arrays import Floats
from morap_dist.util.deterministic_math import exp, exp_each, expm1, log, log1p, log_each
from morap_dist.util.jit import inner, kernel

# Chebyshev points, rounded so that no library's last digit matters. In this order, the bits of the
# index reversed, Newton's form of the polynomial is stable.
_NODES = np.array(
    [round(math.cos((int(f"{i:04b}"[::-1], 2) + 0.5) * math.pi / 16), 4) for i in range(16)]
)
# exp(-x) is 0 past this hazard.
_UNDERFLOW = 760.0
# A tail of an integral ends where its terms are this small a part of the sum.
_TAIL = 1e-14
# What the last life does: it ends at s, it outlasts s, or it has ended by s.
_ENDS_AT, _OUTLASTS, _ENDS_BY = range(3)


class _Sum(NamedTuple):
    """The density of a sum of lives."""

    shape: float
    lives: int
    # The panels for each unit of ln x, and each panel's coefficients of g in Newton's form.
    fineness: int
    panels: Floats


def sum_chances(shape: float, log_hazards: Floats, most: int) -> Floats:
    """Return the chances that 1, 2, ... `most` lives in a row outlast the mission, and do not.

    Parameters
    ----------
    shape
        The Weibull shape that all the lives share.
    log_hazards
        One value of shape * ln(mission time / scale) for each component type.
    most
        The largest number of lives.

    Returns
    -------
    Floats
        Shape (types, most, 2).

    Examples
    --------
    With a shape of 1, two lives outlast one scale with the chance 2 / e:

    >>> sum_chances(1.0, np.zeros(1), 2)[0, 1].round(9).tolist()
    [0.735758882, 0.264241118]
    """
    reach = min(log_hazards.max(), float(shape * log_each(most) + log_each(_UNDERFLOW)))
    fineness = _panels_per_unit(shape, reach, most)
    panels = np.empty((1 + max(0, math.ceil(reach * fineness)), len(_NODES)))
    chances = np.tile([1.0, 0.0], (len(log_hazards), most, 1))
    for lives in range(most):
        _add_life(_Sum(shape, lives, fineness, panels), log_hazards, chances)
        if not chances[:, lives, 1].any():
            break
    return chances


def _panels_per_unit(shape: float, reach: float, most: int) -> int:
    """Return how many panels share each unit of ln x.

    With a falling hazard, g_n bends sharply where one long life becomes the likeliest way to last.
    That lies past the sum's mean, and is the sharper the more lives there are.
    """
    if shape >= 1:
        return 1
    return math.ceil(math.sqrt(min(most, 4 * float(exp_each(reach / shape))))) or 1


@kernel
def _add_life(earlier: _Sum, log_hazards: Floats, chances: Floats) -> None:
    """Fill in the chances of one more life, and advance the panels to their g."""
    shape, lives = earlier.shape, earlier.lives
    work = np.empty((4, len(_NODES)))
    for row in range(len(log_hazards)):
        log_hazard = log_hazards[row]
        if lives == 0:
            works, fails = exp(-exp(log_hazard)), -expm1(-exp(log_hazard))
        elif log_hazard - shape * log(lives + 1.0) > log(_UNDERFLOW):
            # At least one life would have to last its share of the mission, and none can.
            works, fails = 0.0, 1.0
        else:
            # Only the smaller chance is integrated.
            works = chances[row, lives - 1, 0]
            if works < 0.5:
                works += _mission_chance(earlier, _OUTLASTS, log_hazard, work)
            fails = 1.0 - works
            if works >= 0.5:
                fails = _mission_chance(earlier, _ENDS_BY, log_hazard, work)
                works = 1.0 - fails
        chances[row, lives, 0], chances[row, lives, 1] = works, fails
    if lives + 2 <= chances.shape[1]:
        # A panel needs only itself and earlier ones, so the last is replaced first.
        for panel in range(len(earlier.panels) - 1, -1, -1):
            _advance_panel(earlier, panel, work)


@inner
def _mission_chance(earlier: _Sum, event: int, log_hazard: float, work: Floats) -> float:
    """Return the chance that the earlier lives end in the mission, and the next does `event`."""
    work[0, 0] = log_hazard
    _integrate(earlier, event, 1, work)
    return exp(earlier.lives * log_hazard + work[2, 0])


@inner
def _advance_panel(earlier: _Sum, panel: int, work: Floats) -> None:
    """Replace one panel's polynomial by that of one more life."""
    count, curve = len(_NODES), earlier.panels
    for node in range(count):
        position = 0.5 + 0.5 * _NODES[node]
        work[0, node] = (panel - 1 + position) / earlier.fineness if panel else log(position)
        work[2, node] = -exp(work[0, node])
    if earlier.lives:
        _integrate(earlier, _ENDS_AT, count, work)
    for node in range(count):
        curve[panel, node] = work[2, node] + log(earlier.shape)
    for order in range(1, count):
        for node in range(count - 1, order - 1, -1):
            rise = curve[panel, node] - curve[panel, node - 1]
            curve[panel, node] = rise / (_NODES[node] - _NODES[node - order])


@inner
def _interpolate(earlier: _Sum, log_hazard: float, hazard: float) -> float:
    curve, scaled = earlier.panels, log_hazard * earlier.fineness
    panel = min(math.ceil(scaled), len(curve) - 1) if scaled > 0 else 0
    position = 2 * (scaled - (panel - 1) if panel else hazard) - 1
    value = 0.0
    for node in range(len(_NODES) - 1, -1, -1):
        value = value * (position - _NODES[node]) + curve[panel, node]
    return value


@inner
def _integrate(earlier: _Sum, event: int, count: int, work: Floats) -> None:
    """Integrate over the last life's share of the time, for `count` times at once.

    Row 0 of `work` gives ln x for each, the largest first, and row 2 receives ln(integral / x^n).
    Meanwhile row 1 holds x, and each sum is exp(row 2) times row 3, so that none overflows.
    """
    shape, lives = earlier.shape, earlier.lives
    for at in range(count):
        work[1, at], work[2, at], work[3, at] = exp(work[0, at]), -math.inf, 0.0
    log_time = work[0, 0] / shape
    step = _step(shape, lives, log_time) * (1.0 if event == _ENDS_AT else 0.5)
    # All lives are equally long at the centre. Left of the bend the integrand is a plain
    # exponential, which ever longer steps cover.
    centre = -log(float(lives))
    bend = min(centre, -log_time) - 1.0 - 12 * step
    for direction in (1, -1):
        index, going = min(direction, 0), True
        while going:
            stretch = exp((bend - centre) / (6 * step) - index / 6)
            v = centre + step * (index - 6 * stretch)
            log_rest = -(max(v, 0.0) + log1p(exp(-abs(v))))
            log_last = v + log_rest
            rest, last = exp(shape * log_rest), exp(shape * log_last)
            power = shape if event == _ENDS_AT else 1.0
            shared = lives * shape * log_rest + power * log_last + log(step * (1 + stretch))
            # With a falling hazard there is a second peak, where the last life is the long one.
            going = direction == 1 and shape < 1 and work[1, 0] * rest > 1
            for at in range(count):
                term = _interpolate(earlier, work[0, at] + shape * log_rest, work[1, at] * rest)
                hazard = work[1, at] * last
                term += shared + (log(-expm1(-hazard)) if event == _ENDS_BY else -hazard)
                if term > work[2, at]:
                    work[2, at], work[3, at] = term, work[3, at] * exp(work[2, at] - term) + 1
                    going = True
                elif term > -math.inf:
                    part = exp(term - work[2, at])
                    work[3, at] += part
                    going |= part > _TAIL * work[3, at]
            index += direction
    for at in range(count):
        work[2, at] += log(work[3, at])


@inner
def _step(shape: float, lives: int, log_time: float) -> float:
    """Return a step in v that resolves the integrand's narrowest peak."""
    # The longer each life must be, the less their lengths differ.
    hazard = min(exp(shape * (log_time - log(lives + 1.0))), _UNDERFLOW / 2)
    step = 0.25 / (max(shape, 1.0) * math.sqrt(1 + hazard / 12))
    if shape < 1:
        # The second peak is as narrow as the spread of the earlier lives' sum.
        return min(step, 0.7 / math.sqrt(min(float(lives), 1 + 2 * exp(log_time))))
    return step
