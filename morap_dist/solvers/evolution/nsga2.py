"""The `nsga2` solver: NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002) on islands."""

from morap_dist.problem.model import Problem
from morap_dist.solvers.evolution.archiving import ArchivingIsland
from morap_dist.solvers.evolution.island import Island
from morap_dist.solvers.evolution.island_model import IslandRun
from morap_dist.solvers.evolution.lockstep import run_in_lockstep
from morap_dist.solvers.outcome import Outcome
from morap_dist.solvers.settings import Nsga2Settings


def island_run(problem: Problem, settings: Nsga2Settings, seed: int, history: bool) -> IslandRun:
    """Return a run that has not started, for the caller to drive epoch by epoch."""
    kind = ArchivingIsland if settings.archive else Island
    return IslandRun(problem, settings, seed, kind, history)


def search(
    problem: Problem, settings: Nsga2Settings, seed: int, history: bool, workers: int = 1
) -> Outcome:
    """Run NSGA-II in this process, and return the front of the last populations or archives."""
    if settings.islands > 1 and not settings.archive:
        return run_in_lockstep(problem, settings, seed, history, workers)
    return island_run(problem, settings, seed, history).run_together(workers)
