"""An island of NSGA-II that also keeps every non-dominated design that it has seen."""

import numpy as np

from morap_dist.pareto.archive import Archive
from morap_dist.problem.evaluator import total_violation
from morap_dist.problem.model import Problem
from morap_dist.problem.tables import Tables
from morap_dist.solvers.evolution.generation import add_children
from morap_dist.solvers.evolution.island import Island, ScoredDesigns
from morap_dist.solvers.evolution.operators import Operators, prepare_operators
from morap_dist.solvers.evolution.population import Population, Workspace
from morap_dist.solvers.evolution.survival import select_survivors
from morap_dist.solvers.neighbourhood import copy_into
from morap_dist.solvers.rng import Stream
from morap_dist.solvers.settings import EvolutionSettings
from morap_dist.util.arrays import Designs, Floats
from morap_dist.util.jit import kernel

# Filtering sorts the whole archive, so it waits until the archive has doubled and holds this many.
_FEWEST_FILTERED = 4096


class ArchivingIsland(Island):
    """An island whose result is its archive. The archive has no influence on the search."""

    # An archive that overflows is thinned when it is read, which a checkpoint does.
    pauses_matter = True

    def __init__(
        self, problem: Problem, settings: EvolutionSettings, size: int, budget: int, stream: Stream
    ) -> None:
        super().__init__(problem, settings, size, budget, stream)
        self.archive = Archive(problem.tables, no_designs=problem.no_designs)
        self._filter_at = _FEWEST_FILTERED

    def advance(self, problem: Problem, evaluations: int) -> None:
        self.archive.add_deferred(*self._evolve_and_collect(problem, evaluations))
        self.evaluations += evaluations
        if len(self.archive) > self._filter_at:
            self._filter_at = max(_FEWEST_FILTERED, 2 * len(self.archive.totals))

    def _evolve_and_collect(self, problem: Problem, evaluations: int) -> ScoredDesigns:
        """Spend `evaluations`, and return the children that may belong in the archive."""
        tables, operators = problem.tables, prepare_operators(problem, self.settings)
        seen = ScoredDesigns(
            np.empty((evaluations, self.genes), np.int32),
            np.empty((evaluations, len(tables.ceilings))),
        )
        state = (self.population, self.workspace, self.stream, self.members)
        count = _evolve_and_record(tables, operators, *state, seen)
        self.members = min(self.size, self.members + evaluations)
        return ScoredDesigns(seen.designs[:count].copy(), seen.totals[:count].copy())

    def front_points(self, problem: Problem) -> Floats:
        return self.archive.points()

    def candidates(self) -> Designs:
        return self.archive.designs


@kernel
def _evolve_and_record(
    tables: Tables,
    operators: Operators,
    population: Population,
    work: Workspace,
    stream: Stream,
    members: int,
    seen: ScoredDesigns,
) -> int:
    """Spend an evaluation for each row of `seen`, and return how many children were put there.

    Those are the feasible children, but for any that selection shows to be dominated or a copy.
    """
    size, evaluations, recorded = len(population.slots) // 2, len(seen.designs), 0
    children = np.empty(size, np.uint32)
    while evaluations > 0:
        count = min(size, evaluations)
        add_children(tables, operators, population, work, stream, members, count)
        for index in range(count):
            children[index] = population.slots[members + index]
            # Selection leaves the fitness of the fronts that have no survivor as it is.
            population.fitness[children[index]] = np.inf
        select_survivors(population, work, members + count, tables.objectives)
        for child in children[:count]:
            # Selection tells nothing of a design outside the band, whose keys are not its own.
            outside = (
                population.violations[child] > 0.0
                or population.keys[child, 0] <= population.band[0]
            )
            if population.fitness[child] <= 0.0 or (
                outside and total_violation(tables.ceilings, population.totals[child]) == 0.0
            ):
                copy_into(seen.designs[recorded], population.designs[child])
                copy_into(seen.totals[recorded], population.totals[child])
                recorded += 1
        members, evaluations = min(size, members + count), evaluations - count
    return recorded
