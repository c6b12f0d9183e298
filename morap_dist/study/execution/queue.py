"""Queue the runs that are still to start, and group them into batches of about a second."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

from morap_dist.results.manifest import Configuration
from morap_dist.util.arrays import Ints

# A batch has an overhead of some milliseconds, and an interruption loses the unfinished ones.
BATCH_SECONDS = 1.0
# On many cores batches grow, so that the driver writes no more than this many in a second.
_MOST_BATCHES_PER_SECOND = 50
_LEAST_BATCH_SECONDS = 0.1
MOST_BATCH_RUNS = 2_000
# Until a configuration is timed, it counts as this much slower than the last like it.
_UNTIMED_FACTOR = 4


class PendingRuns(NamedTuple):
    """Some seeds of one configuration that are still to be run."""

    configuration: Configuration
    seeds: Ints
    # How often a worker died under them. Such runs go one by one, to find the culprit.
    losses: int = 0


def batch_seconds(cores: int) -> float:
    """Return how long a batch should take on a pool with that many cores."""
    return max(BATCH_SECONDS, cores / _MOST_BATCHES_PER_SECOND)


class Timings:
    """Running means of the run time. They steer batching and placement, never a result."""

    def __init__(self) -> None:
        self._own: dict[str, tuple[float, int]] = {}
        # The last means by problem and solver, and by variant on whichever problem.
        self._alike: dict[tuple[str, str], float] = {}
        self._elsewhere: dict[str, float] = {}

    def add(self, configuration: Configuration, seconds: Sequence[float]) -> None:
        """Record the times of finished runs of a configuration."""
        total, count = self._own.get(configuration.id, (0.0, 0))
        total, count = total + sum(seconds), count + len(seconds)
        self._own[configuration.id] = (total, count)
        self._alike[configuration.problem, configuration.solver] = total / count
        self._elsewhere[configuration.variant] = total / count

    def measured(self, configuration: Configuration) -> float | None:
        """Return the mean time of the configuration's runs, or None before the first."""
        total, count = self._own.get(configuration.id, (0.0, 0))
        return total / count if count else None

    def guess(self, configuration: Configuration) -> float | None:
        """Return the measured time, else a cautious one from this problem or another."""
        alike = self._alike.get((configuration.problem, configuration.solver))
        alike = alike or self._elsewhere.get(configuration.variant)
        return self.measured(configuration) or (alike and _UNTIMED_FACTOR * alike)


class RunQueue:
    """The runs that wait for a worker, in order. `count` is their number."""

    def __init__(self, timings: Timings) -> None:
        self._timings = timings
        self._queue: deque[PendingRuns] = deque()
        self.count = 0

    @property
    def next_configuration(self) -> Configuration:
        return self._queue[0].configuration

    def add(self, runs: PendingRuns, *, urgent: bool = False) -> None:
        """Queue runs at the back, or at the front if they are urgent."""
        if len(runs.seeds):
            (self._queue.appendleft if urgent else self._queue.append)(runs)
            self.count += len(runs.seeds)

    def take(self, count: int) -> PendingRuns:
        """Remove and return at most `count` runs of the next configuration."""
        runs = self._queue.popleft()
        self.count -= len(runs.seeds)
        self.add(runs._replace(seeds=runs.seeds[count:]), urgent=True)
        return runs._replace(seeds=runs.seeds[:count])

    def take_batch(
        self, cores: int, may_join: Callable[[Configuration], bool]
    ) -> list[PendingRuns]:
        """Remove and return runs on one problem that should take about `batch_seconds`.

        Batches shrink near the end, so that all cores finish together. A run goes alone if its
        time cannot be guessed or it was lost before. A batch ends before a configuration for which
        `may_join` is false.
        """
        seconds, share = batch_seconds(cores), -(-self.count // (2 * max(cores, 1)))
        problem, batch = self.next_configuration.problem, list[PendingRuns]()
        spent, taken = 0.0, 0
        while self._queue and self.next_configuration.problem == problem:
            head = self._queue[0]
            cost = None if head.losses else self._timings.guess(head.configuration)
            if not cost or not may_join(head.configuration):
                break
            wanted = share - taken
            if self._timings.measured(head.configuration):
                wanted = max(wanted, int((_LEAST_BATCH_SECONDS - spent) / cost))
            count = min(wanted, int((seconds - spent) / cost), MOST_BATCH_RUNS - taken)
            if count < 1:
                break
            batch.append(runs := self.take(count))
            spent, taken = spent + cost * len(runs.seeds), taken + len(runs.seeds)
        return batch or [self.take(1)]
