"""The synchronous island model: each island advances one epoch, then all exchange migrants.

An epoch is the generations between two exchanges. It depends on nothing but its job, so it gives
the same result here or on another machine, and when it is run again after a failure.
"""

from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from functools import partial
from threading import Event
from typing import NamedTuple

import numpy as np

from morap_dist.problem.model import Problem
from morap_dist.solvers.evolution.bands import divide_front
from morap_dist.solvers.evolution.island import Island, ScoredDesigns
from morap_dist.solvers.evolution.schedule import Schedule
from morap_dist.solvers.evolution.topology import list_senders
from morap_dist.solvers.outcome import Outcome, build_history, build_outcome
from morap_dist.solvers.rng import new_stream
from morap_dist.solvers.settings import EvolutionSettings
from morap_dist.util.arrays import Floats


class EpochJob(NamedTuple):
    """All that one island needs for one epoch. `number` is the island's index."""

    island: Island
    number: int
    arrivals: list[ScoredDesigns]
    # The island's new band, if the topology is bands and an exchange has taken place.
    band: Floats | None
    schedule: Schedule
    rounds_done: int
    last_round: int

    @property
    def evaluations(self) -> int:
        """The number of evaluations that this epoch will spend."""
        return self.schedule.spent(self.number, self.last_round) - self.island.evaluations


class EpochResult(NamedTuple):
    """An island after an epoch."""

    island: Island
    # The island's front at each checkpoint that the epoch passed, by round.
    snapshots: dict[int, Floats]


def run_epoch(problem: Problem, job: EpochJob) -> EpochResult:
    """Run an epoch on a copy of the job's island, so that the job can be retried."""
    return _advance(problem, job._replace(island=deepcopy(job.island)))


def _advance(problem: Problem, job: EpochJob, abandoned: Event | None = None) -> EpochResult:
    """Run an epoch on the job's own island, in place. Stop early once `abandoned` is set."""
    island, schedule, done = job.island, job.schedule, job.rounds_done
    if job.band is not None:
        island.move_to_band(problem, job.band)
    if job.arrivals:
        island.receive(problem, ScoredDesigns.join(job.arrivals))
    snapshots = {}
    while done < job.last_round and not (abandoned and abandoned.is_set()):
        done = schedule.next_stop(done, job.last_round)
        island.advance(problem, schedule.spent(job.number, done) - island.evaluations)
        if done in schedule.checkpoints:
            snapshots[done] = island.front_points(problem)
    return EpochResult(island, snapshots)


class IslandRun:
    """One run of the island model, whose caller decides where each epoch executes.

    Either call `run_together`, or pass each of `next_jobs` to `run_epoch` and the results to
    `accept` until no jobs are left, and then call `outcome`. Both give the same result.

    Parameters
    ----------
    problem : Problem
        The problem to solve.
    settings : EvolutionSettings
        Settings whose defaults are resolved.
    seed : int
        The seed of the islands' random streams and of a random topology.
    kind : type
        `Island`, or a subclass with other operators.
    history : bool
        Whether to record the front at checkpoints.
    """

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
        """Return the next epoch's job for each island, or no jobs if the run is over."""
        if self._rounds_done == self._schedule.rounds:
            return []
        span = (self._rounds_done, self._schedule.epoch_end(self._epoch))
        return [
            EpochJob(self.islands[number], number, arrivals, band, self._schedule, *span)
            for number, (arrivals, band) in enumerate(self._exchange())
        ]

    def accept(self, results: list[EpochResult]) -> None:
        """End an epoch with the results of its jobs, which must be in the jobs' order."""
        self.islands = [result.island for result in results]
        for checkpoint in results[0].snapshots:
            points = np.concatenate([result.snapshots[checkpoint] for result in results])
            self._snapshots[checkpoint * self._schedule.population] = points
        self._rounds_done = self._schedule.epoch_end(self._epoch)
        self._epoch += 1

    def run_together(self, workers: int = 1) -> Outcome:
        """Run all the remaining epochs in this process, with the islands on `workers` threads."""
        threads, abandoned = min(workers, len(self.islands)), Event()
        # Nothing is retried here, so the islands need not be copied.
        advance = partial(_advance, self._problem, abandoned=abandoned)
        with ThreadPoolExecutor(threads) as executor:
            map_jobs = executor.map if threads > 1 else map
            try:
                while jobs := self.next_jobs():
                    self.accept(list(map_jobs(advance, jobs)))
            finally:
                # Ctrl-C reaches only this thread, and the executor waits for the others.
                abandoned.set()
        return self.outcome()

    def outcome(self) -> Outcome:
        """Return the front of all the islands together."""
        candidates = np.concatenate([island.candidates() for island in self.islands])
        evaluations = sum(island.evaluations for island in self.islands)
        return build_outcome(
            self._problem, candidates, evaluations, earlier=build_history(self._snapshots)
        )

    def _exchange(self) -> list[tuple[list[ScoredDesigns], Floats | None]]:
        """Return the migrants that arrive at each island before the next epoch, and its band."""
        if self._epoch == 0:
            return [([], None) for _ in self.islands]
        if self._settings.topology == "bands":
            designs, totals = ScoredDesigns.join([each.offer_to_pool() for each in self.islands])
            pieces, bands = divide_front(self._problem.tables, totals, self._schedule.sizes)
            return [
                ([ScoredDesigns(designs[rows], totals[rows])], band)
                for rows, band in zip(pieces, bands, strict=True)
            ]
        leaving = [island.select_emigrants(self._settings.migrants) for island in self.islands]
        routes = list_senders(self._settings.topology, len(self.islands), self._seed, self._epoch)
        return [([leaving[sender] for sender in route], None) for route in routes]
