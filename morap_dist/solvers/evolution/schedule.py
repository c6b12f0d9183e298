"""The division of a run's evaluations among islands, rounds and epochs."""

from morap_dist.solvers.outcome import MAX_CHECKPOINTS
from morap_dist.solvers.settings import MAX_STEPS, EvolutionSettings

# Compiled code cannot be interrupted, so it is handed about this many genes at a time.
_GENES_AT_A_TIME = 2**25


class Schedule:
    """The plan of a run in rounds, each of which evaluates one whole population.

    Round 1 evaluates the initial population, and each later round is one generation.

    Parameters
    ----------
    settings : EvolutionSettings
        Settings with `generations`, `max_evaluations` or `max_seconds`, or several of them.
    genes : int
        The number of subsystems.

    Examples
    --------
    >>> schedule = Schedule(EvolutionSettings(population=10, islands=3, max_evaluations=25), 5)
    >>> schedule.rounds, schedule.sizes
    (3, [4, 3, 3])
    >>> [schedule.spent(island, 3) for island in range(3)]
    [12, 7, 6]
    """

    def __init__(self, settings: EvolutionSettings, genes: int) -> None:
        self.population, islands = settings.population, settings.islands
        caps = [settings.max_evaluations]
        if settings.generations is not None:
            caps.append(self.population * (settings.generations + 1))
        self.evaluations = min((cap for cap in caps if cap is not None), default=MAX_STEPS)
        self._is_open_ended = settings.is_open_ended
        self.rounds = -(-self.evaluations // self.population)
        share, larger = divmod(self.population, islands)
        self.sizes = [share + (island < larger) for island in range(islands)]
        self._offsets = [share * island + min(island, larger) for island in range(islands)]
        self.interval = settings.migration_interval if settings.migrates else self.rounds
        work = genes + 32 + settings.selection_cost * share
        self._stride = max(1, _GENES_AT_A_TIME // (self.population * work))
        # The rounds after which the front is recorded.
        self.checkpoints: list[int] = []

    def add_checkpoints(self) -> None:
        """Choose checkpoints, most densely at the start, where a search changes fastest."""
        if self._is_open_ended:
            # Each is a quarter later than the last, and the history keeps an even choice.
            self.checkpoints = [1]
            while (last := self.checkpoints[-1]) < self.rounds:
                self.checkpoints.append(last + 1 + last // 4)
            return
        last = MAX_CHECKPOINTS - 1
        spaced = {1 + (self.rounds - 1) * step**2 // last**2 for step in range(last)}
        self.checkpoints = sorted(spaced - {self.rounds})

    def spent(self, island: int, rounds: int) -> int:
        """Return an island's evaluations after that many rounds. The last may be short."""
        whole, rest = divmod(min(rounds * self.population, self.evaluations), self.population)
        size = self.sizes[island]
        return whole * size + min(max(rest - self._offsets[island], 0), size)

    def epoch_end(self, epoch: int) -> int:
        """Return the last round of an epoch. Epochs count from 0."""
        return min(1 + (epoch + 1) * self.interval, self.rounds)

    def epoch_after(self, done: int) -> int:
        """Return the epoch that holds the round after this many."""
        return max(done - 1, 0) // self.interval

    def next_stop(self, done: int, end: int) -> int:
        """Return the next round at which to pause, for a checkpoint or to allow Ctrl-C."""
        checkpoint = next((each for each in self.checkpoints if each > done), end)
        return min(checkpoint, done + self._stride, end)
