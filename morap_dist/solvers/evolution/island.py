"""One island of NSGA-II: a population, and what the island model asks of it."""

from typing import NamedTuple

import numpy as np

from morap_dist.problem.model import Problem
from morap_dist.solvers.evolution.generation import absorb_kernel, evolve_kernel
from morap_dist.solvers.evolution.operators import prepare_operators
from morap_dist.solvers.evolution.population import (
    Population,
    allocate_population,
    allocate_workspace,
)
from morap_dist.solvers.neighbourhood import copy_into
from morap_dist.solvers.rng import Stream
from morap_dist.solvers.settings import EvolutionSettings
from morap_dist.util.arrays import Designs, Floats
from morap_dist.util.jit import kernel
from morap_dist.util.sorting import Slots


class ScoredDesigns(NamedTuple):
    """Designs with their totals, so that an island that receives them spends no evaluation."""

    designs: np.ndarray
    totals: Floats

    @staticmethod
    def join(parts: "list[ScoredDesigns]") -> "ScoredDesigns":
        """Return the designs of all the parts, in order."""
        return ScoredDesigns(*map(np.concatenate, zip(*parts, strict=True)))


class Island:
    """All the state of one NSGA-II population.

    It holds no reference to the problem, so it is cheap to pickle and send to another node.
    """

    # Whether the result depends on how the evaluations are split among calls of `advance`. If so,
    # a run pauses at the checkpoints even when it keeps no history, to reach the same front.
    pauses_matter = False
    # The type of the designs that it hands out.
    design_type: type = np.int32

    def __init__(
        self, problem: Problem, settings: EvolutionSettings, size: int, budget: int, stream: Stream
    ) -> None:
        self.settings, self.genes = settings, len(problem.subsystems)
        self.size, self.budget, self.stream = size, budget, stream
        self.population = allocate_population(problem.tables, size)
        self.workspace = allocate_workspace(problem.tables, size)
        self.members = self.evaluations = 0

    def advance(self, problem: Problem, evaluations: int) -> None:
        """Spend exactly `evaluations`. Only the last generation of a run may be partial."""
        state = (self.population, self.workspace, self.stream)
        operators = prepare_operators(problem, self.settings)
        self.members = evolve_kernel(problem.tables, operators, *state, self.members, evaluations)
        self.evaluations += evaluations

    def select_emigrants(self, count: int) -> ScoredDesigns:
        """Return copies of the `count` best members, by rank and crowding distance."""
        slots = self.population.slots[: self.members]
        return self._copy_out(slots[self.population.fitness[slots].argsort(kind="stable")[:count]])

    def offer_to_pool(self) -> ScoredDesigns:
        """Return the designs that the island adds to the pool from which bands are cut."""
        return self._copy_out(self.population.slots[: self.members])

    def move_to_band(self, problem: Problem, band: Floats) -> None:
        """Work on another stretch of the front. The island must `receive` its piece next."""
        self.population.band[:] = band

    def receive(self, problem: Problem, arrivals: ScoredDesigns) -> None:
        """Let designs from elsewhere compete with the members for survival."""
        state = (self.population, self.workspace)
        rows = np.arange(len(arrivals.designs), dtype=np.uint32)
        self.members = absorb_kernel(problem.tables, *state, self.members, *arrivals, rows)

    def front_points(self, problem: Problem) -> Floats:
        """Return the objective points of the island's present front, for the history."""
        return _copy_front_points(self.population, self.members, problem.tables.objectives)

    def candidates(self) -> Designs:
        """Return the designs that the island offers for the run's final front."""
        return self._copy_out(self.population.slots[: self.members]).designs

    def _copy_out(self, slots: Slots) -> ScoredDesigns:
        designs = self.population.designs[slots, : self.genes]
        return ScoredDesigns(designs.astype(self.design_type), self.population.totals[slots])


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
