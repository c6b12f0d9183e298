"""NSGA-II's variation: binary tournaments, then crossover and mutation.

The loops use arithmetic on booleans in place of branches, which random data would mispredict.
"""

import numpy as np

from morap_dist.problem.tables import Tables
from morap_dist.solvers.evolution.crossover import cross_over
from morap_dist.solvers.evolution.mutation import mutate
from morap_dist.solvers.evolution.operators import Operators
from morap_dist.solvers.evolution.population import Population, Workspace
from morap_dist.solvers.neighbourhood import randomize
from morap_dist.solvers.rng import Stream, draw_pair, scale_draw
from morap_dist.util.intrinsics import expanded
from morap_dist.util.jit import inner
from morap_dist.util.sorting import Slots

# A child that is still its parent's clone would waste an evaluation, so it is mutated again.
MUTATION_TURNS = 3


@expanded
def make_offspring(
    tables: Tables,
    operators: Operators,
    population: Population,
    work: Workspace,
    stream: Stream,
    members: int,
    count: int,
) -> None:
    """Make `count` children, a population at most, in the first free slots.

    Until the population is full, the children are random designs.
    """
    children, designs = population.slots[members : members + count], population.designs
    if 2 * members < len(population.slots):
        for child in children:
            randomize(tables, stream, designs[child, : len(tables.first) - 1])
        return
    winners, is_clone, pending = work.ordered, work.ranks, work.copies
    hold_tournaments(population, stream, winners)
    cross_over(tables.first, operators, designs, stream, winners[:members], children, is_clone)
    for index in range(count):
        pending[index] = children[index]
    for _ in range(MUTATION_TURNS):
        mutate(tables.first, operators, designs, stream, pending[:count], is_clone)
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
