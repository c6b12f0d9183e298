"""Hash designs of either kind, to tell which of them a user's solver has evaluated."""

import numpy as np

from morap_dist.solvers.rng import scramble
from morap_dist.solvers.visited import Hashes, hash_designs
from morap_dist.util.jit import kernel


def hash_rows(designs: np.ndarray) -> Hashes:
    """Return a 64-bit hash of each design, given as table rows or as real genes."""
    if designs.dtype.kind == "f":
        return _hash_in_order(designs.view(np.uint64))
    return hash_designs(designs)


@kernel
def _hash_in_order(words: Hashes) -> Hashes:
    result = np.zeros(len(words), np.uint64)
    for row in range(len(words)):
        for word in words[row]:
            result[row] = scramble(result[row] + word)
    return result
