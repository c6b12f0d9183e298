"""A fixed-size set of the designs that a search has visited, kept as 64-bit hashes."""

import numpy as np
from numpy.typing import NDArray

from morap_dist.solvers.rng import scramble
from morap_dist.util.arrays import Designs
from morap_dist.util.jit import inner

Hashes = NDArray[np.uint64]

_LARGEST_TABLE = 2**23
_PROBES = 8


def new_visited(expected: int) -> Hashes:
    """Return an empty hash table for about `expected` designs.

    When it is too full it forgets some, which at worst costs a repeated evaluation.
    """
    return np.zeros(min(1 << (2 * expected + _PROBES).bit_length(), _LARGEST_TABLE), np.uint64)


@inner
def hash_design(design: Designs) -> np.uint64:
    """Return a 64-bit hash. Each row belongs to one subsystem, so a plain sum suffices."""
    total = np.uint64(0)
    for row in design:
        total += scramble(np.uint64(row) + np.uint64(0x9E3779B97F4A7C15))
    return total


@inner
def mark_visited(visited: Hashes, design: Designs) -> bool:
    """Add the design to the table, and return whether it was new."""
    digest, mask = hash_design(design), np.uint64(len(visited) - 1)
    place = digest & mask
    for _ in range(_PROBES):
        if visited[place] == digest:
            return False
        if visited[place] == 0:
            break
        place = (place + np.uint64(1)) & mask
    visited[place] = digest
    return True
