"""The entry to `nsga2`."""

from morap_dist.problem.model import Problem
from morap_dist.solvers.evolution.island import Island
from morap_dist.solvers.evolution.island_model import IslandRun
from morap_dist.solvers.outcome import Outcome
from morap_dist.solvers.settings import EvolutionSettings


def island_run(
    problem: Problem, settings: EvolutionSettings, seed: int, history: bool
) -> IslandRun:
    return IslandRun(problem, settings, seed, Island, history)


def search(problem: Problem, settings: EvolutionSettings, seed: int, history: bool) -> Outcome:
    return island_run(problem, settings, seed, history).run_together()
