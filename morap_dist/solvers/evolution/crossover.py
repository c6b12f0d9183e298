"""One-point, two-point, uniform and simulated binary crossover (SBX).

Each chooses a mask of genes that the first child takes from the mother and the second from the
father. They take the other genes from the other parent. A mask covers 64 genes at a time.
"""

import numpy as np

from morap_dist.solvers.evolution.distributions import QUANTILES
from morap_dist.solvers.evolution.operators import SBX, TWO_POINT, UNIFORM, Operators
from morap_dist.solvers.evolution.population import Genes
from morap_dist.solvers.rng import DRAWS, Stream, draw_below, draw_mask, draw_pair, scale_draw
from morap_dist.util.arrays import Ints
from morap_dist.util.jit import inlined, inner
from morap_dist.util.prefetch import RANDOM_READ_BYTES, RISING_READ_BYTES, prefetch_row
from morap_dist.util.simd import INTEGER_LANES, blend, load, lowest_lane, mask_unequal, store
from morap_dist.util.sorting import Slots

_GENES_IN_A_MASK = 64
_PAIRS_AHEAD = 8


@inner
def cross_over(
    bounds: Ints,
    operators: Operators,
    designs: Genes,
    stream: Stream,
    parents: Slots,
    children: Slots,
    is_clone: Slots,
) -> None:
    """Make two children from each pair of parents.

    Parent i pairs with parent i + len(parents) // 2. Of an odd number of children, the last has no
    sibling. `is_clone` records, by slot, which children equal a parent. Gene g takes the values
    from `bounds[g]` up to `bounds[g + 1]`.
    """
    genes, half, kind = len(bounds) - 1, len(parents) // 2, operators.crossover
    crossing = int(operators.crossover_rate * DRAWS)
    prefetched = len(children) // 2 * (designs.nbytes > RANDOM_READ_BYTES)
    for pair in range((len(children) + 1) // 2):
        later = pair + _PAIRS_AHEAD
        if later < prefetched:
            prefetch_row(designs, parents[np.uint32(later)])
            prefetch_row(designs, parents[np.uint32(later + half)])
            if designs.nbytes > RISING_READ_BYTES:
                prefetch_row(designs, children[np.uint32(2 * later)])
                prefetch_row(designs, children[np.uint32(2 * later + 1)])
        couple = (parents[pair], parents[np.uint32(pair + half)])
        first = children[np.uint32(2 * pair)]
        second = children[np.uint32(min(2 * pair + 1, len(children) - 1))]
        place, chance = draw_pair(stream)
        cut, other_cut = 1 + scale_draw(place, genes - 1), 0
        if kind == TWO_POINT:
            other_cut = 1 + draw_below(stream, genes - 2)
            other_cut += other_cut >= cut
        # All bits are set if the pair is crossed, and none if its children are to be copies.
        crossed = -1 * (chance < crossing)
        from_mother = from_father = first_moved = second_moved = 0
        for start in range(0, genes, _GENES_IN_A_MASK):
            spread = 0
            if kind == SBX:
                # SBX acts on each gene with probability 1/2, and exchanges half of those.
                spread = draw_mask(stream) & crossed
                mask = draw_mask(stream) & spread
            elif kind == UNIFORM:
                mask = draw_mask(stream) & crossed
            else:
                mask = (_mask_before(cut - start) ^ _mask_before(other_cut - start)) & crossed
            differing = _exchange_genes(designs, couple, first, second, start, mask)
            from_mother |= differing & mask
            from_father |= differing & ~mask
            spread &= differing
            while spread:
                gene, spread = np.uint32(start + lowest_lane(spread)), spread & spread - 1
                one, other = np.int64(designs[first, gene]), np.int64(designs[second, gene])
                factor = operators.spreads[np.uint32(draw_below(stream, QUANTILES))]
                shift = (factor - 1.0) * 0.5 * (one - other)
                # Parents are mostly close, so most shifts round to nothing.
                if abs(shift) > 0.5:
                    steps, low = np.int64(np.rint(shift)), bounds[gene]
                    high = bounds[np.uint32(gene + 1)] - 1
                    designs[first, gene] = min(max(one + steps, low), high)
                    designs[second, gene] = min(max(other - steps, low), high)
                    first_moved |= one ^ designs[first, gene]
                    second_moved |= other ^ designs[second, gene]
        unmixed = (from_mother == 0) | (from_father == 0)
        is_clone[first] = unmixed & (first_moved == 0)
        is_clone[second] = unmixed & (second_moved == 0)


@inlined
def _mask_before(cut: int) -> int:
    """Return the mask of the genes before a cut, which may lie outside the mask's range."""
    return ~(-1 << min(max(cut, 0), _GENES_IN_A_MASK - 1)) | -1 * (cut >= _GENES_IN_A_MASK)


@inlined
def _exchange_genes(
    designs: Genes, couple: tuple[int, int], first: int, second: int, start: int, mask: int
) -> int:
    """Write one mask's genes of two children, and return the mask of those in which they differ."""
    differing = offset = 0
    while offset < min(_GENES_IN_A_MASK, designs.shape[1] - start):
        gene = start + offset
        mother, father = load(designs, couple[0], gene), load(designs, couple[1], gene)
        store(designs, first, gene, blend(mask >> offset, mother, father))
        store(designs, second, gene, blend(mask >> offset, father, mother))
        differing |= mask_unequal(mother, father) << offset
        offset += INTEGER_LANES
    return differing
