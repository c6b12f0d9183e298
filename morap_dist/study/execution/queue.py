"""The runs that are still to start, and how many of them make a batch."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

from morap_dist.results.manifest import Configuration
from morap_dist.util.arrays import Ints

# A batch costs some milliseconds, and is what an interruption loses.
BATCH_SECONDS = 1.0
# On many cores batches grow, so that the driver writes no more than this many in a second.
_MOST_BATCHES_A_SECOND = 50
_LEAST_BATCH_SECONDS = 0.1
MOST_BATCH_RUNS = 2_000
# Until a configuration is timed, it counts as this much slower than the last like it.
_CAUTION = 4


class Runs(NamedTuple):
    configuration: Configuration
    seeds: Ints
    # How often they were lost with a worker. Such runs go one by one, to find the culprit.
    losses: int = 0


def batch_seconds(cores: int) -> float:
    return max(BATCH_SECONDS, cores / _MOST_BATCHES_A_SECOND)


class Timings:
    """Running means of the run time. They steer batching and placement, never a result."""

    def __init__(self) -> None:
        self._own: dict[str, tuple[float, int]] = {}
        self._alike: dict[tuple[str, str], float] = {}

    def add(self, configuration: Configuration, seconds: Sequence[float]) -> None:
        total, count = self._own.get(configuration.id, (0.0, 0))
        total, count = total + sum(seconds), count + len(seconds)
        self._own[configuration.id] = (total, count)
        self._alike[configuration.problem, configuration.solver] = total / count

    def measured(self, configuration: Configuration) -> float | None:
        total, count = self._own.get(configuration.id, (0.0, 0))
        return total / count if count else None

    def guess(self, configuration: Configuration) -> float | None:
        alike = self._alike.get((configuration.problem, configuration.solver))
        return self.measured(configuration) or (alike and _CAUTION * alike)


class Backlog:
    def __init__(self, timings: Timings) -> None:
        self._timings = timings
        self._queue: deque[Runs] = deque()
        self.count = 0

    @property
    def next_configuration(self) -> Configuration:
        return self._queue[0].configuration

    def add(self, runs: Runs, *, urgent: bool = False) -> None:
        if len(runs.seeds):
            (self._queue.appendleft if urgent else self._queue.append)(runs)
            self.count += len(runs.seeds)

    def take(self, count: int) -> Runs:
        """At most that many runs of the next configuration."""
        runs = self._queue.popleft()
        self.count -= len(runs.seeds)
        self.add(runs._replace(seeds=runs.seeds[count:]), urgent=True)
        return runs._replace(seeds=runs.seeds[:count])

    def take_batch(self, cores: int, may_join: Callable[[Configuration], bool]) -> list[Runs]:
        """Runs on one problem for about `batch_seconds`; fewer near the end, to share them out."""
        seconds, share = batch_seconds(cores), -(-self.count // (2 * max(cores, 1)))
        problem, batch = self.next_configuration.problem, list[Runs]()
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
