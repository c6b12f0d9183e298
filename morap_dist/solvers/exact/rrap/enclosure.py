"""Enclose a formula's value and slope over an interval of the reliability.

This is interval arithmetic with forward differentiation. Ends are not rounded outwards.
Instead, `bound_rounding` says how far rounding can move the formula, and cells.py allows for that.
"""

import math

import numpy as np

from morap_dist.problem.rrap.program import (
    ADD,
    CONSTANT,
    DIVIDE,
    EXP,
    FAILS,
    LOG,
    MAXIMUM,
    MINIMUM,
    MULTIPLY,
    NEGATE,
    POWER,
    SUBTRACT,
    WORKS,
    Program,
    power,
)
from morap_dist.util.arrays import Floats
from morap_dist.util.deterministic_math import exp, log
from morap_dist.util.jit import inlined, inner

Interval = tuple[float, float]
# The intervals of a value and of its slope.
Enclosure = tuple[Interval, Interval]
# The most by which one step rounds, as a share of its result. That is two units in the last place,
# which covers exp and log. A power takes several steps, whose error grows with its logarithm.
_STEP_ROUNDING, _POWER_STEPS = 4.5e-16, 40.0


@inner
def _product(left: float, right: float) -> float:
    return 0.0 if left == 0.0 or right == 0.0 else left * right


@inner
def _times(x: Interval, y: Interval) -> Interval:
    a, b = _product(x[0], y[0]), _product(x[0], y[1])
    c, d = _product(x[1], y[0]), _product(x[1], y[1])
    return min(min(a, b), min(c, d)), max(max(a, b), max(c, d))


@inner
def _plus(x: Interval, y: Interval) -> Interval:
    low, high = x[0] + y[0], x[1] + y[1]
    return (-math.inf if math.isnan(low) else low), (math.inf if math.isnan(high) else high)


@inner
def _inverse(x: Interval) -> Interval:
    if x[0] > 0.0 or x[1] < 0.0:
        return 1 / x[1], 1 / x[0]
    return (1 / x[1] if x[0] == 0.0 and x[1] > 0.0 else -math.inf), math.inf


@inner
def _raise(x: Interval, exponent: float) -> Interval:
    """Enclose a fixed power, over the part of `x` where it is defined."""
    if exponent == 0.0:
        return 1.0, 1.0
    low, high = x if exponent == np.floor(exponent) else (max(x[0], 0.0), max(x[1], 0.0))
    one, other = power(low, abs(exponent)), power(high, abs(exponent))
    least = min(one, other)
    result = (min(least, 0.0) if low < 0.0 < high else least), max(one, other)
    return result if exponent > 0.0 else _inverse(result)


@inner
def _negate(x: Enclosure) -> Enclosure:
    return (-x[0][1], -x[0][0]), (-x[1][1], -x[1][0])


@inner
def _exp(x: Enclosure) -> Enclosure:
    value = exp(x[0][0]), exp(x[0][1])
    return value, _times(value, x[1])


@inner
def _log(x: Enclosure) -> Enclosure:
    low, high = max(x[0][0], 0.0), max(x[0][1], 0.0)
    return (log(low), log(high)), _times(_inverse((low, high)), x[1])


@inner
def _fixed_power(x: Enclosure, exponent: float) -> Enclosure:
    rate = _times((exponent, exponent), _raise(x[0], exponent - 1.0))
    return _raise(x[0], exponent), _times(rate, x[1])


@inner
def _multiply(x: Enclosure, y: Enclosure) -> Enclosure:
    return _times(x[0], y[0]), _plus(_times(x[0], y[1]), _times(x[1], y[0]))


@inner
def _minimum(x: Enclosure, y: Enclosure) -> Enclosure:
    if x[0][1] <= y[0][0]:
        return x
    if y[0][1] <= x[0][0]:
        return y
    value = min(x[0][0], y[0][0]), min(x[0][1], y[0][1])
    return value, (min(x[1][0], y[1][0]), max(x[1][1], y[1][1]))


@inner
def _apply_unary(action: int, x: Enclosure) -> Enclosure:
    if action == NEGATE:
        return _negate(x)
    if action == EXP:
        return _exp(x)
    return _log(x) if action == LOG else _fixed_power(x, 0.5)


@inner
def _apply_binary(action: int, x: Enclosure, y: Enclosure) -> Enclosure:
    if action in (ADD, SUBTRACT):
        y = y if action == ADD else _negate(y)
        return _plus(x[0], y[0]), _plus(x[1], y[1])
    if action in (MULTIPLY, DIVIDE):
        return _multiply(x, y if action == MULTIPLY else _fixed_power(y, -1.0))
    if action == POWER:
        if y[0][0] == y[0][1]:
            return _fixed_power(x, y[0][0])
        return _exp(_multiply(y, _log(x)))
    return _minimum(x, y) if action == MINIMUM else _negate(_minimum(_negate(x), _negate(y)))


@inlined
def enclose(
    program: Program, resource: int, row: int, low: float, high: float, stack: Floats
) -> Enclosure:
    """Enclose what a row uses of a resource, and its slope, for reliabilities `low` to `high`.

    `stack` is scratch, with shape (steps of the program, 4).
    """
    return _run(program, resource, row, (low, high), stack, False)


@inlined
def bound_rounding(
    program: Program, resource: int, row: int, low: float, high: float, stack: Floats
) -> float:
    """Bound the error that rounding causes in a formula, to first order, from `low` to `high`.

    An error passes through a step as a slope does, so it takes the slope's place.
    """
    return _run(program, resource, row, (low, high), stack, True)[1][1]


@inner
def _add_rounding(action: int, x: Enclosure) -> Enclosure:
    size, steps = max(-x[0][0], x[0][1]), 0.0 if action in (NEGATE, MINIMUM, MAXIMUM) else 1.0
    if action == POWER and 0.0 < size < math.inf:
        steps = _POWER_STEPS + 2.0 * abs(log(size))
    error = max(-x[1][0], x[1][1]) + _product(steps * _STEP_ROUNDING, size)
    return x[0], (-error, error)


@inner
def _run(
    program: Program, resource: int, row: int, span: Interval, stack: Floats, for_rounding: bool
) -> Enclosure:
    (low, high), slope = span, 0.0 if for_rounding else 1.0
    top, x = 0, ((0.0, 0.0), (0.0, 0.0))
    for step in range(program.starts[resource], program.starts[resource + 1]):
        action = program.actions[step]
        if action < NEGATE:
            stack[top, 0], stack[top, 1] = x[0]
            stack[top, 2], stack[top, 3] = x[1]
            top += 1
            if action == CONSTANT:
                x = (program.constants[row, step], program.constants[row, step]), (0.0, 0.0)
            elif action == WORKS:
                x = (low, high), (slope, slope)
            else:
                x = (1.0 - high, 1.0 - low), (-slope, -slope)
        elif action < ADD:
            x = _apply_unary(action, x)
        else:
            top -= 1
            left = (stack[top, 0], stack[top, 1]), (stack[top, 2], stack[top, 3])
            x = _apply_binary(action, left, x)
        # 1 - r is exact from 0.5 on.
        if for_rounding and (action > FAILS or (action == FAILS and low < 0.5)):
            x = _add_rounding(action, x)
    return x
