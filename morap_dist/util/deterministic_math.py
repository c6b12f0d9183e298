"""Compute exp and log with + - * / alone, so that every machine gives the same bits.

A last-digit difference in one table entry is enough to send a seeded search down another path.
The plain names are for compiled code, and those that end in `_each` take arrays from Python.
"""

import math

import numpy as np

from morap_dist.util.arrays import Floats
from morap_dist.util.interpreter import interpretable
from morap_dist.util.jit import inner, kernel

# ln 2 in two parts; the first has trailing zero bits, so its whole multiples are exact.
_LN2_HIGH = 6.93147180369123816490e-01
_LN2_LOW = 1.90821492927058770002e-10
_LOG2_E = 1.4426950408889634
_LOG_OF_LARGEST = 709.782712893384
_SQRT_HALF = 0.7071067811865476
_EXP_SERIES = np.array([1 / math.factorial(power) for power in range(14, 1, -1)])
_ATANH_SERIES = np.array([2 / power for power in range(23, 1, -2)])


@inner
def _expm1_near_zero(x: float) -> float:
    series = 0.0
    for coefficient in _EXP_SERIES:
        series = series * x + coefficient
    return x + x * x * series


@inner
def _log1p_near_zero(x: float) -> float:
    ratio = x / (2.0 + x)
    square = ratio * ratio
    series = 0.0
    for coefficient in _ATANH_SERIES:
        series = series * square + coefficient
    return x - ratio * (x - square * series)


@inner
def exp(x: float) -> float:
    if not -746.0 < x <= _LOG_OF_LARGEST:
        return 0.0 if x < 0.0 else x * math.inf
    doublings = math.floor(x * _LOG2_E + 0.5)
    rest = (x - doublings * _LN2_HIGH) - doublings * _LN2_LOW
    near_one = 1.0 + _expm1_near_zero(rest)
    return near_one if doublings == 0 else math.ldexp(near_one, doublings)


@inner
def expm1(x: float) -> float:
    return _expm1_near_zero(x) if abs(x) < 0.35 else exp(x) - 1.0


@inner
def log(x: float) -> float:
    if not 0.0 < x < math.inf:
        return -math.inf if x == 0.0 else (x if x > 0.0 else math.nan)
    mantissa, doublings = math.frexp(x)
    if mantissa < _SQRT_HALF:
        mantissa, doublings = 2.0 * mantissa, doublings - 1
    return doublings * _LN2_HIGH + (_log1p_near_zero(mantissa - 1.0) + doublings * _LN2_LOW)


@inner
def log1p(x: float) -> float:
    return _log1p_near_zero(x) if -0.29 < x < 0.41 else log(1.0 + x)


_EXP, _EXPM1, _LOG, _LOG1P = range(4)


@interpretable(lambda _, values: 5 * len(values))
@kernel
def _apply_in_place(function: int, values: Floats) -> None:
    for index in range(len(values)):
        if function == _EXP:
            values[index] = exp(values[index])
        elif function == _EXPM1:
            values[index] = expm1(values[index])
        elif function == _LOG:
            values[index] = log(values[index])
        else:
            values[index] = log1p(values[index])


def _apply(function: int, values: Floats | float) -> Floats:
    result = np.array(values, dtype=np.float64, order="C")
    _apply_in_place(function, result.reshape(-1))
    return result


def exp_each(values: Floats | float) -> Floats:
    return _apply(_EXP, values)


def expm1_each(values: Floats | float) -> Floats:
    return _apply(_EXPM1, values)


def log_each(values: Floats | float) -> Floats:
    return _apply(_LOG, values)


def log1p_each(values: Floats | float) -> Floats:
    return _apply(_LOG1P, values)
