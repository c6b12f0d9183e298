"""`nsga2` with real genes. Only variation and evaluation differ from the ordinary solver's."""

import numpy as np

from morap_dist.problem.model import Problem
from morap_dist.problem.ranged.evaluator import RangedTables, new_workspace
from morap_dist.problem.ranged.model import RangedProblem
from morap_dist.solvers.evolution.archiving import ArchivingIsland
from morap_dist.solvers.evolution.island import Island, ScoredDesigns
from morap_dist.solvers.evolution.island_model import IslandRun
from morap_dist.solvers.evolution.operators import number_operators
from morap_dist.solvers.outcome import Outcome
from morap_dist.solvers.real_coded.generation import evolve_genes
from morap_dist.solvers.real_coded.variation import RealOperators
from morap_dist.solvers.rng import Stream
from morap_dist.solvers.settings import EvolutionSettings, Nsga2Settings


def ranged_tables(problem: Problem) -> RangedTables:
    assert isinstance(problem, RangedProblem)
    return problem.ranged


class RealIsland(Island):
    """An island whose designs are rows of genes: n1 ... ns, r1 ... rs."""

    design_type = np.float64

    def __init__(
        self, problem: Problem, settings: EvolutionSettings, size: int, budget: int, stream: Stream
    ) -> None:
        super().__init__(problem, settings, size, budget, stream)
        self.genes = 2 * len(problem.subsystems)
        self.population = self.population._replace(designs=np.zeros((2 * size, self.genes)))

    def advance(self, problem: Problem, evaluations: int) -> None:
        self.breed(problem, evaluations, record=False)
        self.evaluations += evaluations

    def breed(self, problem: Problem, count: int, *, record: bool = True) -> ScoredDesigns:
        """Make and score `count` children, generation by generation. With `record`, return them."""
        ranged, rows = ranged_tables(problem), count if record else 0
        seen = ScoredDesigns(np.empty((rows, self.genes)), np.empty((rows, len(ranged.ceilings))))
        operators = RealOperators(*number_operators(self.settings))
        state = (self.population, self.workspace, self.stream, self.members)
        self.members = evolve_genes(
            problem.tables, ranged, new_workspace(ranged), operators, *state, count, *seen
        )
        return seen


class RealArchivingIsland(ArchivingIsland, RealIsland):
    """An island with real genes whose result is its archive."""

    def _evolve_and_collect(self, problem: Problem, evaluations: int) -> ScoredDesigns:
        designs, totals = self.breed(problem, evaluations)
        feasible = (totals <= problem.tables.ceilings).all(axis=1)
        return ScoredDesigns(designs[feasible], totals[feasible])


def island_run(problem: Problem, settings: Nsga2Settings, seed: int, history: bool) -> IslandRun:
    """Return a run that has not started, for the caller to drive epoch by epoch."""
    kind = RealArchivingIsland if settings.archive else RealIsland
    return IslandRun(problem, settings, seed, kind, history)


def search(
    problem: Problem, settings: Nsga2Settings, seed: int, history: bool, workers: int = 1
) -> Outcome:
    """Run NSGA-II in this process, and return the front of the last populations or archives."""
    return island_run(problem, settings, seed, history).run_together(workers)
