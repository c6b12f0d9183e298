"""One island of NSGA-II: a population and the generation loop that evolves it."""

from typing import NamedTuple

import numpy as np

from morap_dist.problem.model import Problem
from morap_dist.problem.tables import Tables
from morap_dist.solvers.evolution.population import (
    Population,
    Workspace,
    allocate_population,
    evaluate_slots,
    set_keys,
)
from morap_dist.solvers.evolution.prefetch import CACHED_GENES, order_free_slots
from morap_dist.solvers.evolution.survival import select_survivors
from morap_dist.solvers.evolution.variation import make_offspring
from morap_dist.solvers.neighbourhood import copy_into, randomize
from morap_dist.solvers.rng import Stream
from morap_dist.solvers.settings import EvolutionSettings
from morap_dist.util.arrays import Designs, Floats
from morap_dist.util.jit import kernel


class ScoredDesigns(NamedTuple):
    """Designs with their totals, so that an island that receives them spends no evaluation."""

    designs: Designs
    totals: Floats


class Island:
    """All the state of one NSGA-II population.

    It holds no reference to the problem, so it is cheap to pickle and send to another node.
    """

    # Whether the result depends on how the evaluations are split among calls of `advance`. If so,
    # a run pauses at the checkpoints even when it keeps no history, to reach the same front.
    pauses_matter = False

    def __init__(
        self, problem: Problem, settings: EvolutionSettings, size: int, budget: int, stream: Stream
    ) -> None:
        assert settings.mutation_rate is not None
        self.size, self.budget, self.stream = size, budget, stream
        self.rates = (settings.crossover_rate, settings.mutation_rate)
        self.population, self.workspace = allocate_population(problem.tables, size)
        self.members = self.evaluations = 0

    def advance(self, problem: Problem, evaluations: int) -> None:
        """Spend exactly `evaluations`. Only the last generation of a run may be partial."""
        state = (self.population, self.workspace, self.stream)
        self.members = _evolve(problem.tables, *state, self.members, evaluations, self.rates)
        self.evaluations += evaluations

    def select_emigrants(self, count: int) -> ScoredDesigns:
        """Return copies of the `count` best members, by rank and crowding distance."""
        slots = self.population.slots[: self.members]
        best = slots[self.population.fitness[slots].argsort(kind="stable")[:count]]
        return ScoredDesigns(self.population.designs[best], self.population.totals[best])

    def receive(self, problem: Problem, arrivals: ScoredDesigns) -> None:
        """Let designs from elsewhere compete with the members for survival."""
        state = (self.population, self.workspace)
        self.members = _absorb(problem.tables, *state, self.members, *arrivals)

    def front_points(self, problem: Problem) -> Floats:
        """Return the objective points of the island's present front, for the history."""
        return _copy_front_points(self.population, self.members, problem.tables.objectives)

    def candidates(self) -> Designs:
        """Return the designs that the island offers for the run's final front."""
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
    """Run generations until `evaluations` are spent, and return the number of members."""
    size = len(population.slots) // 2
    while evaluations > 0:
        if population.designs.size > CACHED_GENES:
            order_free_slots(population.slots, members, work.ranks)
        children = population.slots[members : members + min(size, evaluations)]
        if members < size:
            for child in children:
                randomize(tables, stream, population.designs[child])
        else:
            make_offspring(tables, population, work, stream, children, rates)
        evaluate_slots(tables, population, children, work.chances)
        select_survivors(population, work, members + len(children), tables.objectives)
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
    """Add scored designs through survival selection, and return the number of members."""
    size = len(population.slots) // 2
    for start in range(0, len(designs), size):
        newcomers = population.slots[members : members + min(size, len(designs) - start)]
        for index in range(len(newcomers)):
            copy_into(population.designs[newcomers[index]], designs[start + index])
            copy_into(population.totals[newcomers[index]], totals[start + index])
        set_keys(tables, population, newcomers)
        select_survivors(population, work, members + len(newcomers), tables.objectives)
        members = min(size, members + len(newcomers))
    return members


@kernel
def _copy_front_points(population: Population, members: int, objectives: int) -> Floats:
    """Return the objective points of the best feasible front, which leads the slots."""
    count = 0
    while count < members and population.fitness[population.slots[count]] <= 0.0:
        count += 1
    points = np.empty((count, objectives))
    for index in range(count):
        copy_into(points[index], population.totals[population.slots[index]])
    return points
