"""NSGA-II's variation: binary tournaments, single-point crossover and per-gene mutation.

The loops use arithmetic on booleans in place of branches, which random data would mispredict.
"""

import numpy as np

from morap_dist.problem.tables import Tables
from morap_dist.solvers.evolution.population import Population, Workspace
from morap_dist.solvers.evolution.prefetch import CACHED_GENES, prefetch_design
from morap_dist.solvers.rng import DRAWS, Stream, draw_pair, scale_draw, to_exponential
from morap_dist.util.arrays import Designs
from morap_dist.util.deterministic_math import log1p
from morap_dist.util.jit import inlined, inner
from morap_dist.util.sorting import Slots

# A child that is still its parent's clone would waste an evaluation, so it is mutated again.
MUTATION_TURNS = 3
_PAIRS_AHEAD = 6


@inner
def make_offspring(
    tables: Tables,
    population: Population,
    work: Workspace,
    stream: Stream,
    children: Slots,
    rates: tuple[float, float],
) -> None:
    """Fill the slots `children` with offspring of a full population.

    `rates` holds the crossover rate and the mutation rate.
    """
    winners, is_clone, pending = work.ordered, work.ranks, work.copies
    hold_tournaments(population, stream, winners)
    parents = winners[: len(population.slots) // 2]
    cross_over(population.designs, stream, parents, children, is_clone, rates[0])
    count = len(children)
    for index in range(count):
        pending[index] = children[index]
    for _ in range(MUTATION_TURNS):
        mutate(tables, population.designs, stream, pending[:count], is_clone, rates[1])
        clones = 0
        for index in range(count):
            slot = pending[index]
            pending[np.uint32(clones)] = slot
            clones += is_clone[slot]
        count = clones


@inner
def hold_tournaments(population: Population, stream: Stream, winners: Slots) -> None:
    """Write the winner of one binary tournament for each member to `winners`.

    The members are shuffled into a circle and each meets its two neighbours, so every member takes
    part in exactly two tournaments.
    """
    size = len(population.slots) // 2
    winners[0] = population.slots[0]
    for seat in range(1, size):
        taken = np.uint32(scale_draw(draw_pair(stream)[0], seat + 1))
        winners[np.uint32(seat)] = winners[taken]
        winners[taken] = population.slots[np.uint32(seat)]
    winners[size] = winners[0]
    for seat in range(size):
        one, other = winners[seat], winners[np.uint32(seat + 1)]
        better = population.fitness[other] < population.fitness[one]
        winners[seat] = one ^ ((one ^ other) * better)


@inner
def cross_over(
    designs: Designs, stream: Stream, parents: Slots, children: Slots, is_clone: Slots, rate: float
) -> None:
    """Make two children from each pair of parents by single-point crossover.

    Parent i pairs with parent i + len(parents) // 2. Of an odd number of children, the last has no
    sibling. `is_clone` records, by slot, which children equal a parent.
    """
    genes, half, crossing = designs.shape[1], len(parents) // 2, int(rate * DRAWS)
    for pair in range((len(children) + 1) // 2):
        later = pair + _PAIRS_AHEAD
        if designs.size > CACHED_GENES and later < half:
            prefetch_design(designs[parents[later]])
            prefetch_design(designs[parents[later + half]])
        mother, father = designs[parents[pair]], designs[parents[np.uint32(pair + half)]]
        place, chance = draw_pair(stream)
        cut = (1 + scale_draw(place, genes - 1)) * (chance < crossing)
        first = children[np.uint32(2 * pair)]
        second = children[np.uint32(min(2 * pair + 1, len(children) - 1))]
        is_clone[first] = not _splice(designs[first], mother, father, cut)
        _splice(designs[second], father, mother, cut)
        is_clone[second] = is_clone[first]


@inlined
def _splice(child: Designs, head: Designs, tail: Designs, cut: int) -> bool:
    """Join `head` before `cut` to `tail` from there, and return whether that differs from both.

    A single loop of fixed length is used because it compiles to vector instructions.
    """
    unlike_head = unlike_tail = np.int32(0)
    for gene in range(len(child)):
        from_head, from_tail = head[gene], tail[gene]
        row = from_head if np.int32(gene) < np.int32(cut) else from_tail
        child[gene] = row
        unlike_head = np.int32(unlike_head | (row ^ from_head))
        unlike_tail = np.int32(unlike_tail | (row ^ from_tail))
    return bool((unlike_head != 0) & (unlike_tail != 0))


@inner
def mutate(
    tables: Tables, designs: Designs, stream: Stream, slots: Slots, is_clone: Slots, rate: float
) -> None:
    """Change each gene to another value with probability `rate`.

    Drawing the geometric gaps between mutations takes one random word for each mutation, rather
    than one for each gene.
    """
    genes = designs.shape[1]
    count = len(slots) * genes
    mean_gap = 1.0 / abs(log1p(-rate))
    position = int(min(to_exponential(draw_pair(stream)[0]) * mean_gap, count))
    while position < count:
        value, gap = draw_pair(stream)
        index = np.uint32(position) // np.uint32(genes)
        slot, gene = slots[index], np.uint32(position - np.int64(index) * genes)
        start = tables.first[gene]
        others = tables.first[np.uint32(gene + 1)] - start - 1
        row = start + scale_draw(value, others)
        designs[slot, gene] = row + ((row >= designs[slot, gene]) & (others > 0))
        is_clone[slot] &= others == 0
        position += 1 + int(min(to_exponential(gap) * mean_gap, count))
