"""Each model's chance of failing in decimal or rational arithmetic, by other means than morap's.

Sums of lives are power series here. These alternate in sign, so they are summed with as many
digits as the cancellation takes. The tests and check_models.py compare the package with them.
"""

import math
from decimal import Decimal, getcontext, localcontext
from fractions import Fraction
from functools import cache


def to_pair(fails: Decimal | Fraction) -> tuple[float, float]:
    """Return the chances of working and of failing, each rounded once."""
    with localcontext(prec=2000):
        return float(1 - fails), float(fails)


@cache
def weibull_sums(shape: float, hazard: float, most: int) -> list[Decimal]:
    """Return the chances that 1, 2, ... `most` lives have all ended by one life's `hazard`.

    A life's distribution is a series in t^shape, and convolution multiplies such series once
    each power t^a is scaled by the gamma function of a + 1.
    """
    span = hazard * max(1, most ** (1 - shape))
    with localcontext(prec=int(span) + 50):
        b, x, length = Decimal(repr(shape)), Decimal(hazard), int(3.6 * span) + 40
        gammas = [_gamma(b * power + 1) for power in range(length + most + 1)]
        life = [-gammas[j] * (-x) ** j / math.factorial(j) for j in range(1, length + 1)]
        series, ended = life, []
        for lives in range(1, most + 1):
            ended.append(sum(map(Decimal.__truediv__, series, gammas[lives:]), Decimal(0)))
            series = _multiply(series, life)
        return ended


@cache
def warm_standby(running: float, waiting: float, spares: int) -> Decimal:
    """Return the chance that the spares run out. The rates are those over the whole mission."""
    span = running + spares * waiting
    with localcontext(prec=int(span) + 50):
        series = [Decimal(1)] + [Decimal(0)] * (int(3.6 * span) + spares + 40)
        for left in range(spares + 1):
            series = _add_stage(series, Decimal(running) + left * Decimal(waiting))
        return _sum_at_one(series)


@cache
def mixed_strategy(exposure: float, shape: int, active: int, spares: int) -> Decimal:
    """Return the chance that the last of the active Erlang lives, and then the spares', end."""
    span = exposure * active
    with localcontext(prec=int(span) + 50):
        life = [Decimal(1)] + [Decimal(0)] * (int(3.6 * span) + shape * (active + spares) + 40)
        for _ in range(shape):
            life = _add_stage(life, Decimal(exposure))
        powers = life = [each / math.factorial(order) for order, each in enumerate(life)]
        for _ in range(active - 1):
            powers = _multiply(powers, life)
        series = [each * math.factorial(order) for order, each in enumerate(powers)]
        for _ in range(shape * spares):
            series = _add_stage(series, Decimal(exposure))
        return _sum_at_one(series)


def repair_chain(
    failing: float, waiting: float, repairing: float, k: int, units: int, crews: int
) -> Fraction:
    """Return the long-run share of time with fewer than k units up, by detailed balance."""
    weights = [Fraction(1)]
    for up in range(units, 0, -1):
        down = min(up, k) * Fraction(failing) + max(up - k, 0) * Fraction(waiting)
        weights.append(weights[-1] * down / (min(units - up + 1, crews) * Fraction(repairing)))
    return sum(weights[units - k + 1 :], Fraction(0)) / sum(weights)


def _add_stage(derivatives: list[Decimal], rate: Decimal) -> list[Decimal]:
    """Add an exponential time to a distribution F, given by its derivatives at 0.

    The result G solves G' = rate (F - G).
    """
    added = [Decimal(0)]
    for each in derivatives[:-1]:
        added.append(rate * (each - added[-1]))
    return added


def _sum_at_one(derivatives: list[Decimal]) -> Decimal:
    return sum((each / math.factorial(order) for order, each in enumerate(derivatives)), Decimal(0))


def _multiply(left: list[Decimal], right: list[Decimal]) -> list[Decimal]:
    return [
        sum(map(Decimal.__mul__, left, right[power::-1]), Decimal(0)) for power in range(len(left))
    ]


def _gamma(z: Decimal) -> Decimal:
    whole = int(z) - 1
    first = z - whole
    return math.prod(
        (first + step for step in range(whole)), start=_gamma_near_one(first, getcontext().prec)
    )


@cache
def _gamma_near_one(z: Decimal, digits: int) -> Decimal:
    """Sum the series of the incomplete gamma function, up to a bound past which nothing is left."""
    bound = Decimal(3 * digits)
    term = total = 1 / z
    for step in range(1, 12 * digits):
        term *= bound / (z + step)
        total += term
    return total * (z * bound.ln() - bound).exp()
