"""The `memetic` solver: an island that divides its evaluations among four operators."""

import numpy as np

from morap_dist.pareto.thinning import thin_evenly
from morap_dist.problem.model import Problem
from morap_dist.problem.tables import LOSS
from morap_dist.solvers.evolution.island import Island, ScoredDesigns
from morap_dist.solvers.evolution.island_model import IslandRun
from morap_dist.solvers.memetic.annealing import anneal, new_walk
from morap_dist.solvers.memetic.draft import EvaluationBuffer, new_buffer
from morap_dist.solvers.memetic.front_keeping import FrontKeepingIsland
from morap_dist.solvers.memetic.lagrangian_init import add_starts, new_pricing
from morap_dist.solvers.memetic.local_search import breed, search_locally
from morap_dist.solvers.neighbourhood import find_moves
from morap_dist.solvers.rng import Stream
from morap_dist.solvers.settings import EvolutionSettings
from morap_dist.solvers.visited import new_visited
from morap_dist.util.arrays import Designs, Floats

# Lagrangian starts take this share at the beginning of the run, and of each later cycle.
_STARTS_SHARE = 0.025
# Shares of what is left of the cycle at each operator's turn. Breeding takes the rest.
_ANNEALING_SHARE = 0.45
_LOCAL_SEARCH_SHARE = 0.95
_SECOND_ANNEALING_SHARE = 0.8
_SHORTEST_CYCLE = 1000
_MOST_BUFFER_GENES = 2**23


class MemeticIsland(FrontKeepingIsland):
    """An island that works in cycles, and archives every non-dominated design that it sees.

    A cycle applies Lagrangian starts, annealing, local search and breeding in turn.
    """

    def __init__(
        self, problem: Problem, settings: EvolutionSettings, size: int, budget: int, stream: Stream
    ) -> None:
        super().__init__(problem, settings, size, budget, stream)
        tables = problem.tables
        self.visited = new_visited(budget)
        self.pricing, self.walk = new_pricing(tables), new_walk(tables, budget)
        most_used = tables.values[tables.first[1:] - 1].sum(axis=0)
        self.limits_bind = bool((most_used > tables.ceilings)[LOSS + 1 :].any())

    def advance(self, problem: Problem, evaluations: int) -> None:
        while evaluations > 0:
            # A cycle ends in a sort of the archive, so it grows with the archive.
            length = max(_SHORTEST_CYCLE, len(self.archive) // 4)
            length = min(length, _MOST_BUFFER_GENES // len(problem.subsystems), evaluations)
            self._run_cycle(problem, length)
            evaluations -= length

    def _run_cycle(self, problem: Problem, length: int) -> None:
        """Spend exactly `length` evaluations on the operators, then update the archive."""
        tables, archive, moves = problem.tables, self.archive, find_moves(problem)
        buffer = new_buffer(tables, length, self.visited)
        common = (tables, moves, self.stream, buffer)
        opening = self.evaluations < max(self.size, self.budget * _STARTS_SHARE)
        starts = length if opening else int(length * _STARTS_SHARE)
        add_starts(tables, self.pricing, self.stream, buffer, starts)
        # Annealing seeks the most reliable design, which is first the work of the last band.
        if self.limits_bind and self.population.band[1] == np.inf:
            anneal(*common, int(_count_free(buffer) * _ANNEALING_SHARE), self.pricing, self.walk)
        if len(archive):
            origins = self.select_origins()
            search_locally(*common, int(_count_free(buffer) * _LOCAL_SEARCH_SHARE), *origins)
        # Many evaluations are left only if local search has run out of new designs.
        if self.limits_bind and _count_free(buffer) > length // 10:
            anneal(
                *common, int(_count_free(buffer) * _SECOND_ANNEALING_SHARE), self.pricing, self.walk
            )
        while room := _count_free(buffer):
            breed(self.algorithm, self.toolkit(problem), self.members, moves, buffer, room)
            newest = slice(length - room, length - _count_free(buffer))
            self._admit(problem, buffer.designs[newest], buffer.totals[newest])
        feasible = buffer.violations == 0
        archive.add(buffer.designs[feasible], buffer.totals[feasible])
        self._refresh_population(problem)
        self.evaluations += length

    def _refresh_population(self, problem: Problem) -> None:
        """Offer the population an even sample of the archive, both ends included."""
        sample = thin_evenly(np.arange(len(self.archive)), self.size)
        self._admit(problem, self.archive.designs[sample], self.archive.totals[sample])

    def _admit(self, problem: Problem, designs: Designs, totals: Floats) -> None:
        """Let designs compete for the population, without offering them to the archive."""
        Island.receive(self, problem, ScoredDesigns(designs, totals))


def _count_free(buffer: EvaluationBuffer) -> int:
    """Return how many evaluations are left in the cycle."""
    return len(buffer.designs) - int(buffer.filled[0])


new_island = MemeticIsland


def island_run(
    problem: Problem, settings: EvolutionSettings, seed: int, history: bool
) -> IslandRun:
    return IslandRun(problem, settings, seed, new_island, history)
