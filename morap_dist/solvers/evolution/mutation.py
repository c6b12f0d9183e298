"""Reset, step and polynomial mutation. Each gives a gene another value, if it has one."""

import numpy as np

from morap_dist.solvers.evolution.distributions import QUANTILES
from morap_dist.solvers.evolution.operators import RESET, STEP, Operators
from morap_dist.solvers.evolution.population import Genes
from morap_dist.solvers.neighbourhood import Moves
from morap_dist.solvers.rng import Stream, draw_pair, scale_draw, to_exponential
from morap_dist.util.arrays import Ints
from morap_dist.util.deterministic_math import log1p
from morap_dist.util.jit import inlined, inner
from morap_dist.util.prefetch import RISING_READ_BYTES, prefetch_row
from morap_dist.util.sorting import Slots

_DESIGNS_AHEAD = 16


@inner
def mutate(
    bounds: Ints,
    operators: Operators,
    designs: Genes,
    stream: Stream,
    slots: Slots,
    is_clone: Slots,
) -> None:
    """Change each gene of the designs in `slots` with the probability of the mutation rate.

    Drawing the geometric gaps between mutations takes one random word for each mutation, rather
    than one for each gene. Gene g takes the values from `bounds[g]` up to `bounds[g + 1]`.
    """
    genes = len(bounds) - 1
    count = len(slots) * genes
    mean_gap = 1.0 / abs(log1p(-operators.mutation_rate))
    position = _to_gap(draw_pair(stream)[0], mean_gap, count)
    prefetched = len(slots) * (designs.nbytes > RISING_READ_BYTES)
    while position < count:
        draw, gap = draw_pair(stream)
        index = np.uint32(position) // np.uint32(genes)
        if index + _DESIGNS_AHEAD < prefetched:
            prefetch_row(designs, slots[np.uint32(index + _DESIGNS_AHEAD)])
        slot, gene = slots[index], np.uint32(position - np.int64(index) * genes)
        low, high = bounds[gene], bounds[np.uint32(gene + 1)] - 1
        if low < high:
            old = int(np.int64(designs[slot, gene]))
            if operators.mutation == RESET:
                new = low + scale_draw(draw, high - low)
                new += new >= old
            elif operators.mutation == STEP:
                new = _step(operators.moves, old, draw)
            else:
                shift = operators.shifts[np.uint32(scale_draw(draw, QUANTILES))]
                new = shift_whole_number(old, low, high, shift)
            designs[slot, gene], is_clone[slot] = new, False
        position += 1 + _to_gap(gap, mean_gap, count)


@inlined
def _to_gap(draw: int, mean_gap: float, most: int) -> int:
    """Map a draw to the number of genes that mutation skips."""
    gap = to_exponential(draw) * mean_gap
    return int(gap if gap < most else most)


@inlined
def _step(moves: Moves, row: int, draw: int) -> int:
    """Return one of the neighbours of a table row, each with the same probability."""
    start, stop = moves.first[np.uint32(row)], moves.first[np.uint32(row + 1)]
    return int(np.int64(moves.rows[np.uint64(start + scale_draw(draw, stop - start))]))


@inlined
def shift_whole_number(old: int, low: int, high: int, share: float) -> int:
    """Move a value by a share of its range, and by one at least. From a bound it moves inwards."""
    distance = max(1, int(abs(share) * (high - low) + 0.5))
    upwards = ((share > 0.0) | (old == low)) & (old < high)
    return min(max(old + distance * (2 * upwards - 1), low), high)
