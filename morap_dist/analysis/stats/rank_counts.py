"""Count the ways to split pooled values into two samples, by the Mann-Whitney statistic."""

import numpy as np

from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.jit import kernel


@kernel
def count_splits(ties: Ints, size: int, most: int) -> Floats:
    """Return how many splits give the first sample each value of 2U from 0 to `most`.

    U counts the pairs in which the first sample has the larger value, and a tie counts half.
    `ties` holds how often each distinct value occurs, least first, and `size` is that of the first
    sample. The values are dealt out in that order. Row k of the table counts the deals that have
    given the first sample k of them so far.
    """
    other = ties.sum() - size
    table = np.zeros((size + 1, most + 1))
    table[0, 0] = 1.0
    dealt = 0
    for tied in ties:
        for held in range(min(size, dealt + tied), max(dealt + tied - other, 1) - 1, -1):
            # Each value still to come beats all that the other sample holds by now.
            room = most - 2 * (size - held) * (dealt + tied - held)
            ways = 1.0
            for taken in range(1, min(tied, held) + 1):
                ways = ways * (tied - taken + 1) / taken
                before = held - taken
                if before > dealt:
                    continue
                gain = taken * (2 * (dealt - before) + tied - taken)
                length = min(2 * before * (dealt - before), room - gain) + 1
                if length > 0:
                    source, target = table[before, :length], table[held, gain : gain + length]
                    for at in range(length):
                        target[at] += ways * source[at]
        dealt += tied
    return table[size].copy()
