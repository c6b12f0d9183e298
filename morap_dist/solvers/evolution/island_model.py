"""Islands that advance one epoch each, then all exchange migrants at once.

An epoch depends on nothing but its job. So it can run here or on another machine, once or again
after a failure, with the same result.
"""

from copy import deepcopy
from typing import NamedTuple

import numpy as np

from morap_dist.problem.model import Problem
from morap_dist.solvers.evolution.island import Island, Scored
from morap_dist.solvers.evolution.schedule import Schedule
from morap_dist.solvers.evolution.topology import senders
from morap_dist.solvers.outcome import Outcome, build_outcome, history_of
from morap_dist.solvers.rng import new_stream
from morap_dist.solvers.settings import EvolutionSettings
from morap_dist.util.arrays import Floats


class EpochJob(NamedTuple):
    island: Island
    number: int
    arrivals: list[Scored]
    schedule: Schedule
    rounds_done: int
    last_round: int

    @property
    def evaluations(self) -> int:
        return self.schedule.spent(self.number, self.last_round) - self.island.evaluations


class EpochResult(NamedTuple):
    island: Island
    # The island's front at each checkpoint that the epoch passed, by round.
    snapshots: dict[int, Floats]


def run_epoch(problem: Problem, job: EpochJob) -> EpochResult:
    """Advance a copy of the job's island."""
    return _advance(problem, job._replace(island=deepcopy(job.island)))


def _advance(problem: Problem, job: EpochJob) -> EpochResult:
    island, schedule, done = job.island, job.schedule, job.rounds_done
    if job.arrivals:
        island.receive(problem, Scored(*map(np.concatenate, zip(*job.arrivals, strict=True))))
    snapshots = {}
    while done < job.last_round:
        done = schedule.next_stop(done, job.last_round)
        island.advance(problem, schedule.spent(job.number, done) - island.evaluations)
        if done in schedule.checkpoints:
            snapshots[done] = island.front_points(problem)
    return EpochResult(island, snapshots)


class IslandRun:
    """One run. Whoever drives it decides where each epoch's jobs execute."""

    def __init__(
        self,
        problem: Problem,
        settings: EvolutionSettings,
        seed: int,
        kind: type[Island],
        history: bool,
    ) -> None:
        self._problem, self._settings, self._seed = problem, settings, seed
        checkpoints = history or kind.pauses_matter
        self._schedule = schedule = Schedule(settings, len(problem.subsystems), checkpoints)
        self.islands = [
            kind(problem, settings, size, schedule.spent(n, schedule.rounds), new_stream(seed, n))
            for n, size in enumerate(schedule.sizes)
        ]
        self._epoch = self._rounds_done = 0
        self._snapshots: dict[int, Floats] = {}

    def next_jobs(self) -> list[EpochJob]:
        """One job for each island, or none when the run is over."""
        if self._rounds_done == self._schedule.rounds:
            return []
        span = (self._rounds_done, self._schedule.epoch_end(self._epoch))
        return [
            EpochJob(self.islands[number], number, arrivals, self._schedule, *span)
            for number, arrivals in enumerate(self._exchange())
        ]

    def accept(self, results: list[EpochResult]) -> None:
        """Take the results of the last jobs, in their order."""
        self.islands = [result.island for result in results]
        for checkpoint in results[0].snapshots:
            points = np.concatenate([result.snapshots[checkpoint] for result in results])
            self._snapshots[checkpoint * self._schedule.population] = points
        self._rounds_done = self._schedule.epoch_end(self._epoch)
        self._epoch += 1

    def run_together(self) -> Outcome:
        while jobs := self.next_jobs():
            # Nothing is retried here, so the islands need not be copied.
            self.accept([_advance(self._problem, job) for job in jobs])
        return self.outcome()

    def outcome(self) -> Outcome:
        candidates = np.concatenate([island.candidates() for island in self.islands])
        evaluations = sum(island.evaluations for island in self.islands)
        return build_outcome(
            self._problem, candidates, evaluations, earlier=history_of(self._snapshots)
        )

    def _exchange(self) -> list[list[Scored]]:
        if self._epoch == 0:
            return [[] for _ in self.islands]
        leaving = [island.emigrants(self._settings.migrants) for island in self.islands]
        routes = senders(self._settings.topology, len(self.islands), self._seed, self._epoch)
        return [[leaving[sender] for sender in route] for route in routes]
