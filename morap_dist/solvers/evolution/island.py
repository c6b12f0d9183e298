"""NSGA-II as the paper describes it, on one island."""

from typing import NamedTuple

import numpy as np

from morap_dist.problem.model import Problem
from morap_dist.problem.tables import Tables
from morap_dist.solvers.evolution.population import Population, Workspace, allocate, score, set_keys
from morap_dist.solvers.evolution.prefetch import CACHED_GENES, order_free_slots
from morap_dist.solvers.evolution.survival import survive
from morap_dist.solvers.evolution.variation import vary
from morap_dist.solvers.neighbourhood import copy_into, randomize
from morap_dist.solvers.rng import Stream
from morap_dist.solvers.settings import EvolutionSettings
from morap_dist.util.arrays import Designs, Floats
from morap_dist.util.jit import kernel


class Scored(NamedTuple):
    """Designs with their totals, so that whoever receives them spends no evaluation."""

    designs: Designs
    totals: Floats


class Island:
    """All the state of one population. It holds no reference to the problem, and pickles."""

    # Whether the result depends on how the evaluations are split among calls of `advance`.
    pauses_matter = False

    def __init__(
        self, problem: Problem, settings: EvolutionSettings, size: int, budget: int, stream: Stream
    ) -> None:
        assert settings.mutation_rate is not None
        self.size, self.budget, self.stream = size, budget, stream
        self.rates = (settings.crossover_rate, settings.mutation_rate)
        self.population, self.workspace = allocate(problem.tables, size)
        self.members = self.evaluations = 0

    def advance(self, problem: Problem, evaluations: int) -> None:
        """Spend exactly `evaluations`: whole generations, but for the last of the run."""
        state = (self.population, self.workspace, self.stream)
        self.members = _evolve(problem.tables, *state, self.members, evaluations, self.rates)
        self.evaluations += evaluations

    def emigrants(self, count: int) -> Scored:
        """Copies of the best members by rank and crowding."""
        slots = self.population.slots[: self.members]
        best = slots[self.population.fitness[slots].argsort(kind="stable")[:count]]
        return Scored(self.population.designs[best], self.population.totals[best])

    def receive(self, problem: Problem, arrivals: Scored) -> None:
        """Let designs from elsewhere compete with the members for survival."""
        state = (self.population, self.workspace)
        self.members = _absorb(problem.tables, *state, self.members, *arrivals)

    def front_points(self, problem: Problem) -> Floats:
        return _front_points(self.population, self.members, problem.tables.objectives)

    def candidates(self) -> Designs:
        return self.population.designs[self.population.slots[: self.members]]


@kernel
def _evolve(
    tables: Tables,
    population: Population,
    work: Workspace,
    stream: Stream,
    members: int,
    evaluations: int,
    rates: tuple[float, float],
) -> int:
    size = len(population.slots) // 2
    while evaluations > 0:
        if population.designs.size > CACHED_GENES:
            order_free_slots(population.slots, members, work.ranks)
        children = population.slots[members : members + min(size, evaluations)]
        if members < size:
            for child in children:
                randomize(tables, stream, population.designs[child])
        else:
            vary(tables, population, work, stream, children, rates)
        score(tables, population, children, work.chances)
        survive(population, work, members + len(children), tables.objectives)
        members = min(size, members + len(children))
        evaluations -= len(children)
    return members


@kernel
def _absorb(
    tables: Tables,
    population: Population,
    work: Workspace,
    members: int,
    designs: Designs,
    totals: Floats,
) -> int:
    size = len(population.slots) // 2
    for start in range(0, len(designs), size):
        newcomers = population.slots[members : members + min(size, len(designs) - start)]
        for index in range(len(newcomers)):
            copy_into(population.designs[newcomers[index]], designs[start + index])
            copy_into(population.totals[newcomers[index]], totals[start + index])
        set_keys(tables, population, newcomers)
        survive(population, work, members + len(newcomers), tables.objectives)
        members = min(size, members + len(newcomers))
    return members


@kernel
def _front_points(population: Population, members: int, objectives: int) -> Floats:
    count = 0
    while count < members and population.fitness[population.slots[count]] <= 0.0:
        count += 1
    points = np.empty((count, objectives))
    for index in range(count):
        copy_into(points[index], population.totals[population.slots[index]])
    return points
