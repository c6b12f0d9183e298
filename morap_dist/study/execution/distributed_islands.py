"""One run whose islands advance as tasks of their own. No task waits for another."""

from typing import TYPE_CHECKING

from morap_dist.problem.model import Problem
from morap_dist.results.batch_file import FinishedRun
from morap_dist.solvers.evolution.schedule import Schedule
from morap_dist.solvers.registry import Solver
from morap_dist.solvers.settings import EvolutionSettings
from morap_dist.study.execution.queue import Runs

if TYPE_CHECKING:
    from morap_dist.solvers.evolution.island_model import EpochJob, EpochResult

# Ten times what it costs to send an island to a worker and back.
_WORTHWHILE_EPOCH_SECONDS = 0.05
# A guess at an evaluation's cost, for each subsystem and 32 more, until a run has been timed.
_SECONDS_A_GENE = 5e-9


def should_spread(
    solver: Solver, problem: Problem, run_seconds: float | None, cores_would_idle: bool
) -> bool:
    settings = solver.settings
    if not isinstance(settings, EvolutionSettings) or settings.islands == 1:
        return False
    if settings.placement != "auto" or not cores_would_idle:
        return settings.placement == "spread"
    genes = len(problem.subsystems)
    schedule = Schedule(settings, genes)
    seconds = run_seconds or schedule.evaluations * (genes + 32) * _SECONDS_A_GENE
    epoch_share = schedule.spent(0, schedule.epoch_end(0)) / schedule.evaluations
    return seconds * epoch_share >= _WORTHWHILE_EPOCH_SECONDS


class SpreadRun:
    def __init__(self, runs: Runs, solver: Solver, problem: Problem) -> None:
        self.runs, self.solver = runs, solver
        self.seed = int(runs.seeds[0])
        self.failed = False
        self._run = solver.island_run(problem, self.seed)
        self._results: dict[int, EpochResult] = {}
        self._seconds = 0.0

    def first_jobs(self) -> list["EpochJob"]:
        return self._run.next_jobs()

    def accept(
        self, job: "EpochJob", result: "EpochResult", seconds: float
    ) -> "list[EpochJob] | FinishedRun":
        """The next epoch's jobs once every island has answered, and the run after the last."""
        self._results[job.number] = result
        self._seconds += seconds
        if len(self._results) < len(self._run.islands):
            return []
        self._run.accept([self._results.pop(number) for number in sorted(self._results)])
        if jobs := self._run.next_jobs():
            return jobs
        identity = self.runs.configuration.id
        return FinishedRun(identity, self.seed, False, self._seconds, self._run.outcome())
