"""Evenly spread directions in the space of objectives, for a population of any size."""

from functools import lru_cache
from itertools import combinations, count
from math import comb

import numpy as np

from morap_dist.util.arrays import Ints, Slots


@lru_cache(maxsize=16)
def spread_directions(size: int, objectives: int) -> Ints:
    """Return `size` directions, as rows of whole numbers with one sum. Do not change them.

    They are the smallest lattice of Das and Dennis (1998) that has enough. If it has too many, the
    axes are taken first, and then always the direction that is farthest from those taken.

    >>> spread_directions(3, 2).tolist()
    [[0, 2], [1, 1], [2, 0]]
    >>> spread_directions(4, 3).tolist()
    [[0, 0, 2], [0, 1, 1], [0, 2, 0], [2, 0, 0]]
    """
    cuts = objectives - 1
    total = next(each for each in count(1) if comb(each + cuts, cuts) >= size)
    bars = np.array(list(combinations(range(total + cuts), cuts)), np.int64)
    lattice = np.diff(bars, prepend=-1, append=total + cuts) - 1
    if len(lattice) == size:
        return lattice
    gaps = np.full(len(lattice), 2 * total**2)
    axes, taken = lattice.argmax(axis=0), []
    for turn in range(size):
        taken.append(int(axes[turn] if turn < objectives else gaps.argmax()))
        gaps = np.minimum(gaps, _square_distances(lattice, taken[-1]))
    return lattice[sorted(taken)]


@lru_cache(maxsize=4)
def list_neighbours(size: int, objectives: int, most: int) -> Slots:
    """Return, for each of `spread_directions`, the `most` nearest, starting with itself."""
    directions = spread_directions(size, objectives)
    neighbours = np.empty((size, min(most, size)), np.uint32)
    for row in range(size):
        neighbours[row] = _square_distances(directions, row).argsort(kind="stable")[:most]
    return neighbours


def _square_distances(directions: Ints, row: int) -> Ints:
    # Whole numbers, so that ties fall alike on every machine.
    return np.square(directions - directions[row]).sum(axis=1)
