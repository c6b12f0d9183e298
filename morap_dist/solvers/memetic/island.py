"""The entry to `memetic`: an island that shares its evaluations among four operators."""

import numpy as np

from morap_dist.pareto.archive import Archive
from morap_dist.pareto.thinning import thin_evenly
from morap_dist.problem.model import Problem
from morap_dist.problem.tables import LOSS
from morap_dist.solvers.evolution.island import Island, Scored
from morap_dist.solvers.evolution.island_model import IslandRun
from morap_dist.solvers.memetic.annealing import climb, new_climber
from morap_dist.solvers.memetic.breeding import breed
from morap_dist.solvers.memetic.buffer import Batch, new_batch
from morap_dist.solvers.memetic.lagrangian_init import add_starts, market_of
from morap_dist.solvers.memetic.local_search import explore
from morap_dist.solvers.neighbourhood import moves_of
from morap_dist.solvers.outcome import Outcome
from morap_dist.solvers.rng import Stream
from morap_dist.solvers.settings import EvolutionSettings
from morap_dist.solvers.visited import new_visited
from morap_dist.util.arrays import Designs, Floats

# The run opens with this share of starts, and each later cycle opens with the same share.
_STARTS_SHARE = 0.025
# Shares of what is left of the cycle at each operator's turn. Breeding takes the rest.
_CLIMB_SHARE = 0.45
_EXPLORE_SHARE = 0.95
_SECOND_CLIMB_SHARE = 0.8
_SHORTEST_CYCLE = 1000
_MOST_BATCH_GENES = 2**23


class MemeticIsland(Island):
    pauses_matter = True

    def __init__(
        self, problem: Problem, settings: EvolutionSettings, size: int, budget: int, stream: Stream
    ) -> None:
        super().__init__(problem, settings, size, budget, stream)
        tables = problem.tables
        self.archive, self.visited = Archive(tables), new_visited(budget)
        self.market, self.climber = market_of(tables), new_climber(tables, budget)
        most_used = tables.values[tables.first[1:] - 1].sum(axis=0)
        self.limits_bind = bool((most_used > tables.ceilings)[LOSS + 1 :].any())

    def advance(self, problem: Problem, evaluations: int) -> None:
        while evaluations > 0:
            # A cycle ends in a sort of the archive, so it grows with the archive.
            length = max(_SHORTEST_CYCLE, len(self.archive) // 4)
            length = min(length, _MOST_BATCH_GENES // len(problem.subsystems), evaluations)
            self._cycle(problem, length)
            evaluations -= length

    def receive(self, problem: Problem, arrivals: Scored) -> None:
        super().receive(problem, arrivals)
        feasible = (arrivals.totals <= problem.tables.ceilings).all(axis=1)
        self.archive.add(arrivals.designs[feasible], arrivals.totals[feasible])

    def front_points(self, problem: Problem) -> Floats:
        return self.archive.points()

    def candidates(self) -> Designs:
        return self.archive.designs

    def _cycle(self, problem: Problem, length: int) -> None:
        tables, archive = problem.tables, self.archive
        batch = new_batch(tables, length, self.visited)
        common = (tables, moves_of(problem), self.stream, batch)
        opening = self.evaluations < max(self.size, self.budget * _STARTS_SHARE)
        starts = length if opening else int(length * _STARTS_SHARE)
        add_starts(tables, self.market, self.stream, batch, starts)
        if self.limits_bind:
            climb(*common, int(_room(batch) * _CLIMB_SHARE), self.market, self.climber)
        if len(archive):
            explore(*common, int(_room(batch) * _EXPLORE_SHARE), archive.designs, archive.totals)
        # Much is left only when the archive's surroundings are used up.
        if self.limits_bind and _room(batch) > length // 10:
            climb(*common, int(_room(batch) * _SECOND_CLIMB_SHARE), self.market, self.climber)
        while room := _room(batch):
            state = (self.population, self.workspace, self.members)
            breed(*common, min(room, self.size), *state, self.rates)
            newest = slice(length - room, length - _room(batch))
            super().receive(problem, Scored(batch.designs[newest], batch.totals[newest]))
        feasible = batch.violations == 0
        archive.add(batch.designs[feasible], batch.totals[feasible])
        self._refresh_population(problem)
        self.evaluations += length

    def _refresh_population(self, problem: Problem) -> None:
        """Offer the population an even sample of the archive, both ends included."""
        sample = thin_evenly(np.arange(len(self.archive)), self.size)
        super().receive(problem, Scored(self.archive.designs[sample], self.archive.totals[sample]))


def _room(batch: Batch) -> int:
    return len(batch.designs) - int(batch.filled[0])


def island_run(
    problem: Problem, settings: EvolutionSettings, seed: int, history: bool
) -> IslandRun:
    return IslandRun(problem, settings, seed, MemeticIsland, history)


def search(problem: Problem, settings: EvolutionSettings, seed: int, history: bool) -> Outcome:
    return island_run(problem, settings, seed, history).run_together()
