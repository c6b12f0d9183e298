"""How a run's evaluations divide among islands and rounds. Round 1 scores the first population."""

from morap_dist.solvers.outcome import MAX_CHECKPOINTS
from morap_dist.solvers.settings import EvolutionSettings

# Compiled code cannot be interrupted, so it is handed about this many genes at a time.
_GENES_AT_A_TIME = 2**25


class Schedule:
    def __init__(self, settings: EvolutionSettings, genes: int, checkpoints: bool = False) -> None:
        self.population, islands = settings.population, settings.islands
        caps = [settings.max_evaluations]
        if settings.generations is not None:
            caps.append(self.population * (settings.generations + 1))
        self.evaluations = min(cap for cap in caps if cap is not None)
        self.rounds = -(-self.evaluations // self.population)
        share, larger = divmod(self.population, islands)
        self.sizes = [share + (island < larger) for island in range(islands)]
        self._offsets = [share * island + min(island, larger) for island in range(islands)]
        migrating = islands > 1 and settings.topology != "none" and settings.migrants > 0
        self._interval = settings.migration_interval if migrating else self.rounds
        self._stride = max(1, _GENES_AT_A_TIME // (self.population * (genes + 32)))
        # Closer together at the start, where a search changes fastest. The end is not among them.
        last = MAX_CHECKPOINTS - 1
        spaced = {1 + (self.rounds - 1) * step**2 // last**2 for step in range(last)}
        self.checkpoints = sorted(spaced - {self.rounds}) if checkpoints else []

    def spent(self, island: int, rounds: int) -> int:
        """The island's evaluations after that many rounds. The run's last round may be short."""
        whole, rest = divmod(min(rounds * self.population, self.evaluations), self.population)
        size = self.sizes[island]
        return whole * size + min(max(rest - self._offsets[island], 0), size)

    def epoch_end(self, epoch: int) -> int:
        return min(1 + (epoch + 1) * self._interval, self.rounds)

    def next_stop(self, done: int, end: int) -> int:
        checkpoint = next((each for each in self.checkpoints if each > done), end)
        return min(checkpoint, done + self._stride, end)
