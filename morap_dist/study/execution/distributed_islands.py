"""Spread one run's islands over the workers, one task for each island and epoch."""

from typing import TYPE_CHECKING

from morap_dist.problem.model import Problem
from morap_dist.results.batch_file import FinishedRun
from morap_dist.solvers.evolution.schedule import Schedule
from morap_dist.solvers.registry import Solver
from morap_dist.solvers.settings import EvolutionSettings
from morap_dist.study.execution.queue import PendingRuns

if TYPE_CHECKING:
    from morap_dist.solvers.evolution.island_model import EpochJob, EpochResult

# Ten times what it costs to send an island to a worker and back.
_WORTHWHILE_EPOCH_SECONDS = 0.05
# Until a run has been timed, an evaluation is taken to cost this times (subsystems + 32).
_SECONDS_PER_GENE = 5e-9


def should_spread(
    solver: Solver, problem: Problem, run_seconds: float | None, cores_would_idle: bool
) -> bool:
    """Return whether a run's islands should be tasks of their own. The result is the same anyway.

    With placement "auto" they are, if cores would otherwise idle and an epoch lasts long enough to
    repay sending it. `run_seconds` is the measured time of such a run, if there is one yet.
    """
    settings = solver.settings
    if not isinstance(settings, EvolutionSettings) or settings.islands == 1:
        return False
    if settings.placement != "auto" or not cores_would_idle:
        return settings.placement == "spread"
    genes = len(problem.subsystems)
    schedule = Schedule(settings, genes)
    seconds = run_seconds or schedule.evaluations * (genes + 32) * _SECONDS_PER_GENE
    epoch_share = schedule.spent(0, schedule.epoch_end(0)) / schedule.evaluations
    return seconds * epoch_share >= _WORTHWHILE_EPOCH_SECONDS


class SpreadRun:
    """The state of a run whose islands advance on workers.

    Migration happens here between epochs, so no task waits for another.
    """

    def __init__(self, runs: PendingRuns, solver: Solver, problem: Problem) -> None:
        self.runs, self.solver = runs, solver
        self.seed = int(runs.seeds[0])
        self.failed = False
        self._run = solver.island_run(problem, self.seed)
        self._results: dict[int, EpochResult] = {}
        self.seconds = 0.0

    def first_jobs(self) -> list["EpochJob"]:
        return self._run.next_jobs()

    def accept(
        self, job: "EpochJob", result: "EpochResult", seconds: float
    ) -> "list[EpochJob] | FinishedRun":
        """Take one island's epoch, and return what is to be done next.

        That is no job while other islands are still out, then the jobs of the next epoch, and the
        finished run after the last.
        """
        self._results[job.number] = result
        self.seconds += seconds
        if len(self._results) < len(self._run.islands):
            return []
        self._run.accept([self._results.pop(number) for number in sorted(self._results)])
        if jobs := self._run.next_jobs():
            return jobs
        identity = self.runs.configuration.id
        return FinishedRun(identity, self.seed, False, self.seconds, self._run.outcome())
