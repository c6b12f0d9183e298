"""The `random` solver: the front of designs drawn as the other solvers draw their first ones."""

from typing import TYPE_CHECKING, NamedTuple

from morap_dist.solvers.evolution.algorithm import Toolkit
from morap_dist.solvers.evolution.island import Island
from morap_dist.solvers.evolution.population import Population, Workspace, allocate_population
from morap_dist.solvers.rng import Stream
from morap_dist.util.arrays import Slots
from morap_dist.util.steps import step

if TYPE_CHECKING:
    from morap_dist.problem.model import Problem
    from morap_dist.solvers.settings import EvolutionSettings


class RandomSearch(NamedTuple):
    """The `Algorithm` that keeps no members. Its island's archive holds the result."""

    population: Population

    @step
    def ask(self, kit: Toolkit, members: int, most: int) -> int:
        children = self.population.slots[: min(len(self.population.slots) // 2, most)]
        kit.operators.draw(self.population.designs, kit.stream, children)
        return len(children)

    @step
    def tell(self, kit: Toolkit, members: int, count: int) -> int:
        return 0

    @step
    def emigrants(self, work: Workspace, members: int, count: int) -> Slots:
        return self.population.slots[:0]

    @step
    def front(self, work: Workspace, members: int) -> Slots:
        return self.population.slots[:0]


def new_island(
    problem: "Problem", settings: "EvolutionSettings", size: int, budget: int, stream: Stream
) -> Island:
    """Return an island that draws `size` designs at a time."""
    return Island(RandomSearch(allocate_population(problem, size)), problem, settings, stream)
