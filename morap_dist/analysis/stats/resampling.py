"""Bound a tail probability from random permutations, where there are too many to enumerate."""

import math
from collections.abc import Callable

import numpy as np

# The most array cells that one group of draws may fill.
_CELLS = 500_000


def sampled_tail(
    count_extreme: Callable[[np.random.Generator, int], int], cells: int, most: int, enough: int
) -> float:
    """Return an upper bound on the chance of a permutation as extreme as the one observed.

    The seed is fixed, so that the same runs give the same report. The estimate is raised by three
    standard errors, since with a fixed seed its error would not average out.

    Parameters
    ----------
    count_extreme
        Draws a number of permutations, and returns how many are at least as extreme.
    cells
        The size of one permutation, which decides how many are drawn at once.
    most
        The most permutations to draw.
    enough
        Drawing ends once so many are extreme (Besag and Clifford, 1991).
    """
    rng, hits, drawn = np.random.default_rng(0), 0, 0
    while hits < enough and drawn < most:
        size = min(max(_CELLS // cells, 1), 2 * enough, most - drawn)
        hits += count_extreme(rng, size)
        drawn += size
    return min((hits + 1 + 3 * math.sqrt(hits * (1 - hits / drawn))) / (drawn + 1), 1.0)
