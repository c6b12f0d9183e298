"""Remember designs by a 64-bit signature."""

import numpy as np
from numpy.typing import NDArray

from morap_dist.solvers.rng import scramble
from morap_dist.util.arrays import Designs
from morap_dist.util.jit import inner, kernel

Signatures = NDArray[np.uint64]

_LARGEST_TABLE = 2**23
_PROBES = 8


def new_visited(expected: int) -> Signatures:
    """A hash table for about that many designs. When overfull it forgets some, which is safe."""
    return np.zeros(min(1 << (2 * expected + _PROBES).bit_length(), _LARGEST_TABLE), np.uint64)


@inner
def signature(design: Designs) -> np.uint64:
    total = np.uint64(0)
    for row in design:
        total += scramble(np.uint64(row) + np.uint64(0x9E3779B97F4A7C15))
    return total


@kernel
def signatures(designs: Designs) -> Signatures:
    result = np.empty(len(designs), np.uint64)
    for index in range(len(designs)):
        result[index] = signature(designs[index])
    return result


@inner
def first_visit(visited: Signatures, design: Designs) -> bool:
    """Whether the design is new. It is not from now on."""
    mark, mask = signature(design), np.uint64(len(visited) - 1)
    place = mark & mask
    for _ in range(_PROBES):
        if visited[place] == mark:
            return False
        if visited[place] == 0:
            break
        place = (place + np.uint64(1)) & mask
    visited[place] = mark
    return True
