"""NSGA-II's operators: binary tournament, single-point crossover and mutation of each gene."""

import numpy as np

from morap_dist.problem.tables import Tables
from morap_dist.solvers.evolution.population import Population, Workspace
from morap_dist.solvers.evolution.prefetch import CACHED_GENES, fetch_ahead
from morap_dist.solvers.rng import DRAWS, Stream, exponential_of, scaled, two_draws
from morap_dist.util.arrays import Designs
from morap_dist.util.deterministic_math import log1p
from morap_dist.util.jit import inlined, inner
from morap_dist.util.sorting import Slots

# A child that is still its parent's clone would waste an evaluation, so it gets further turns.
MUTATION_TURNS = 3
_PAIRS_AHEAD = 6


@inner
def vary(
    tables: Tables,
    population: Population,
    work: Workspace,
    stream: Stream,
    children: Slots,
    rates: tuple[float, float],
) -> None:
    """Fill the slots `children` from a full population, at these crossover and mutation rates."""
    winners, is_clone, pending = work.ordered, work.ranks, work.copies
    hold_tournaments(population, stream, winners)
    parents = winners[: len(population.slots) // 2]
    cross(population.designs, stream, parents, children, is_clone, rates[0])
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
    """Seat the members in a random circle, where each meets its two neighbours."""
    size = len(population.slots) // 2
    winners[0] = population.slots[0]
    for seat in range(1, size):
        taken = np.uint32(scaled(two_draws(stream)[0], seat + 1))
        winners[np.uint32(seat)] = winners[taken]
        winners[taken] = population.slots[np.uint32(seat)]
    winners[size] = winners[0]
    for seat in range(size):
        one, other = winners[seat], winners[np.uint32(seat + 1)]
        better = population.fitness[other] < population.fitness[one]
        winners[seat] = one ^ ((one ^ other) * better)


@inner
def cross(
    designs: Designs, stream: Stream, parents: Slots, children: Slots, is_clone: Slots, rate: float
) -> None:
    """Parents half a circle apart have two children. The last of an odd number has no sibling."""
    genes, half, crossing = designs.shape[1], len(parents) // 2, int(rate * DRAWS)
    for pair in range((len(children) + 1) // 2):
        later = pair + _PAIRS_AHEAD
        if designs.size > CACHED_GENES and later < half:
            fetch_ahead(designs[parents[later]])
            fetch_ahead(designs[parents[later + half]])
        mother, father = designs[parents[pair]], designs[parents[np.uint32(pair + half)]]
        place, chance = two_draws(stream)
        cut = (1 + scaled(place, genes - 1)) * (chance < crossing)
        first = children[np.uint32(2 * pair)]
        second = children[np.uint32(min(2 * pair + 1, len(children) - 1))]
        is_clone[first] = not _splice(designs[first], mother, father, cut)
        _splice(designs[second], father, mother, cut)
        is_clone[second] = is_clone[first]


@inlined
def _splice(child: Designs, head: Designs, tail: Designs, cut: int) -> bool:
    """Whether the child differs from both. One loop of fixed length compiles to vector blends."""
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
    """Change each gene to another value with probability `rate`, drawing the gaps between hits."""
    genes = designs.shape[1]
    count = len(slots) * genes
    mean_gap = 1.0 / abs(log1p(-rate))
    position = int(min(exponential_of(two_draws(stream)[0]) * mean_gap, count))
    while position < count:
        value, gap = two_draws(stream)
        index = np.uint32(position) // np.uint32(genes)
        slot, gene = slots[index], np.uint32(position - np.int64(index) * genes)
        start = tables.first[gene]
        others = tables.first[np.uint32(gene + 1)] - start - 1
        row = start + scaled(value, others)
        designs[slot, gene] = row + ((row >= designs[slot, gene]) & (others > 0))
        is_clone[slot] &= others == 0
        position += 1 + int(min(exponential_of(gap) * mean_gap, count))
