"""The `nsga2` solver: NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002) on islands."""

from morap_dist.problem.model import Problem
from morap_dist.solvers.evolution.island import Island
from morap_dist.solvers.evolution.island_model import IslandRun
from morap_dist.solvers.outcome import Outcome
from morap_dist.solvers.settings import EvolutionSettings


def island_run(
    problem: Problem, settings: EvolutionSettings, seed: int, history: bool
) -> IslandRun:
    """Return a run that has not started, for the caller to drive epoch by epoch."""
    return IslandRun(problem, settings, seed, Island, history)


def search(problem: Problem, settings: EvolutionSettings, seed: int, history: bool) -> Outcome:
    """Run NSGA-II in this process, and return the front of the last populations."""
    return island_run(problem, settings, seed, history).run_together()
