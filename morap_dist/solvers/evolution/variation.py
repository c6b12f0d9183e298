"""NSGA-II's operators: binary tournament, single-point crossover and mutation of each gene."""

import numpy as np

from morap_dist.arrays import Designs
from morap_dist.jit import inner
from morap_dist.portable import log1p
from morap_dist.problem.tables import Tables
from morap_dist.solvers.evolution.population import Population
from morap_dist.solvers.evolution.sorting import Slots
from morap_dist.solvers.streams import Stream, below, exponential, uniform


@inner
def _tournament(population: Population, stream: Stream) -> int:
    size = len(population.slots) // 2
    one = population.slots[np.uint32(below(stream, size))]
    other = population.slots[np.uint32(below(stream, size))]
    return one ^ ((one ^ other) * (population.fitness[other] < population.fitness[one]))


@inner
def cross(population: Population, stream: Stream, children: Slots, rate: float) -> None:
    """Fill the slots `children` in pairs. The last of an odd number has no sibling."""
    designs = population.designs
    genes = designs.shape[1]
    for index in range(0, len(children), 2):
        mother = designs[np.uint32(_tournament(population, stream))]
        father = designs[np.uint32(_tournament(population, stream))]
        cut = (1 + below(stream, genes - 1)) * (uniform(stream) < rate)
        _splice(designs[children[index]], mother, father, cut)
        if index + 1 < len(children):
            _splice(designs[children[index + 1]], father, mother, cut)


@inner
def _splice(child: Designs, head: Designs, tail: Designs, cut: int) -> None:
    # One loop of fixed length, which compiles to vector blends.
    for gene in range(len(child)):
        from_head, from_tail = head[gene], tail[gene]
        child[gene] = from_head if gene < cut else from_tail


@inner
def mutate(tables: Tables, designs: Designs, stream: Stream, children: Slots, rate: float) -> None:
    """Change each gene to another value with probability `rate`, drawing the gaps between hits."""
    genes = designs.shape[1]
    count = len(children) * genes
    mean_gap = 1.0 / abs(log1p(-rate))
    position = int(min(exponential(stream) * mean_gap, count))
    while position < count:
        child = np.uint32(position) // np.uint32(genes)
        gene = np.uint32(position - np.int64(child) * genes)
        start = tables.first[gene]
        others = tables.first[np.uint32(gene + 1)] - start - 1
        row = start + below(stream, others)
        design = designs[children[child]]
        design[gene] = row + ((row >= design[gene]) & (others > 0))
        position += 1 + int(min(exponential(stream) * mean_gap, count))
