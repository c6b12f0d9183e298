"""The distributions behind simulated binary crossover (SBX) and polynomial mutation.

Both take a uniform number and a distribution index, and hold for real-valued genes. The larger the
index, the closer a child stays to its parent. Whole-number genes need less precision, so their
operators draw from tables of quantiles and round.
"""

from functools import cache

import numpy as np

from morap_dist.util.arrays import Floats
from morap_dist.util.deterministic_math import exp, log
from morap_dist.util.jit import inner, kernel

# A gene has few values, so it needs a wide distribution for a rounded child to differ.
WHOLE_NUMBER_INDEX = 3.0
QUANTILES = 1024


@inner
def sbx_spread(uniform: float, index: float) -> float:
    """Return SBX's spread factor: the distance between the children over that of their parents.

    It is (2u)^(1/(index+1)) up to u = 1/2, and (2 - 2u)^(-1/(index+1)) above.
    """
    logarithm = log(2.0 * uniform) if uniform <= 0.5 else -log(2.0 - 2.0 * uniform)
    return exp(logarithm / (index + 1.0))


@inner
def polynomial_shift(uniform: float, index: float) -> float:
    """Return polynomial mutation's change to a gene, as a share of its range from -1 to 1.

    It is (2u)^(1/(index+1)) - 1 up to u = 1/2, and the mirror image of that above.
    """
    size = 1.0 - sbx_spread(min(uniform, 1.0 - uniform), index)
    return -size if uniform < 0.5 else size


@cache
def tabulate_quantiles() -> tuple[Floats, Floats]:
    """Return equally likely values of `sbx_spread` and of `polynomial_shift`, for whole numbers."""
    spreads, shifts = np.empty((2, QUANTILES))
    _fill_quantiles(spreads, shifts)
    return spreads, shifts


@kernel
def _fill_quantiles(spreads: Floats, shifts: Floats) -> None:
    for place in range(QUANTILES):
        spreads[place] = sbx_spread((place + 0.5) / QUANTILES, WHOLE_NUMBER_INDEX)
        shifts[place] = polynomial_shift((place + 0.5) / QUANTILES, WHOLE_NUMBER_INDEX)
