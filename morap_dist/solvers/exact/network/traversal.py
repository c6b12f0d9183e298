"""Two ways down the levels: a narrow dive that finds good designs, and the whole proof."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from morap_dist.solvers.exact.budget import Budget
from morap_dist.solvers.exact.goal import Goal, largest
from morap_dist.solvers.exact.network.bounds import Outlook
from morap_dist.solvers.exact.network.branch import Branching, Partials, start
from morap_dist.solvers.exact.network.dominance import Sieve
from morap_dist.solvers.exact.network.levels import Level
from morap_dist.solvers.exact.network.region import Stairs
from morap_dist.util.arrays import Designs

# For the batches that wait at all levels together, and for any one of them.
MAX_WAITING_BYTES = 500_000_000
MAX_BATCH_BYTES = 80_000_000
# Of a dive's extensions, this many times its width are compared by dominance.
_SHORTLIST = 4

Origins = NDArray[np.int32]


@dataclass(frozen=True)
class Network:
    goal: Goal
    levels: list[Level]
    sieve: Sieve

    def bytes_at(self, depth: int) -> int:
        """The size of one partial design below that level."""
        return 8 * (len(self.goal.tables.ceilings) + len(self.levels[depth].below) + 1)

    def traced(self, trail: list[Origins]) -> Designs:
        """The whole designs at the end of a trail."""
        designs = np.empty((len(trail[-1]), len(self.levels)), np.int32)
        places = np.arange(len(designs))
        for level, origins in zip(reversed(self.levels), reversed(trail), strict=True):
            places, designs[:, level.subsystem] = origins.take(places, axis=0).T
        return designs


def dive(
    network: Network, outlook: Outlook, stairs: Stairs, width: int, budget: Budget
) -> Designs | None:
    """Keep at each level the `width` partial designs with the best bounds. None if none is left."""
    partials, trail = start(network.goal.tables), []
    width = min(width, MAX_WAITING_BYTES // (50 * len(network.levels)))
    for depth, level in enumerate(network.levels):
        room = MAX_BATCH_BYTES // network.bytes_at(depth) // 2
        branching, batches = Branching(network.goal.tables, level, partials), []
        while not branching.finished:
            if budget.exhausted:
                return None
            if (batch := branching.advance(depth, outlook, stairs, room, budget)) is not None:
                batches.append(_best(batch, min(_SHORTLIST * width, room), budget))
                joined = Partials(*map(np.concatenate, zip(*batches, strict=True)))
                batches = [_best(joined, min(_SHORTLIST * width, room), budget)]
        [partials] = batches
        if not len(partials.used):
            return None
        partials = partials.take(network.sieve.undominated(depth, partials, budget))
        partials = _best(partials, width, budget)
        trail.append(partials.origins)
    return network.traced(trail)


class Proof:
    """Breadth first while a level fits in one batch, and then one batch at a time to the bottom.

    So memory is bounded, at the price of not comparing designs in different batches.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        root = start(network.goal.tables)
        # For each open level: its branching, or None once that is finished, and the bytes it holds.
        self._open: list[Branching | None] = [
            Branching(network.goal.tables, network.levels[0], root)
        ]
        self._held = [0]
        self._trail: list[Origins] = []

    @property
    def finished(self) -> bool:
        return not self._open

    def advance(self, outlook: Outlook, stairs: Stairs, budget: Budget) -> Designs | None:
        """Do a slice of work, and return any whole designs that it reaches."""
        network, depth, branching = self._network, len(self._open) - 1, self._open[-1]
        if branching is None:
            del self._open[-1], self._held[-1], self._trail[-1:]
            return None
        batch = branching.advance(depth, outlook, stairs, self._room(depth), budget)
        if branching.finished:
            self._open[-1], self._held[-1] = None, self._trail[-1].nbytes if depth else 0
        if batch is None or not len(batch.used):
            return None
        batch = batch.take(network.sieve.undominated(depth, batch, budget))
        if depth == len(network.levels) - 1:
            return network.traced([*self._trail, batch.origins])
        self._open.append(Branching(network.goal.tables, network.levels[depth + 1], batch))
        self._held.append(len(batch.used) * network.bytes_at(depth))
        self._trail.append(batch.origins)
        return None

    def _room(self, depth: int) -> int:
        network = self._network
        share = max(MAX_WAITING_BYTES // 2 - sum(self._held), 0) // 3
        share += MAX_WAITING_BYTES // 2 // len(network.levels)
        size = network.bytes_at(depth) + (
            4 * len(network.levels) if depth == len(network.levels) - 1 else 0
        )
        return max(1, min(share, MAX_BATCH_BYTES) // size)


def _best(partials: Partials, count: int, budget: Budget) -> Partials:
    budget.spend(20_000 + 30 * len(partials.used))
    return partials.take(largest(-partials.bounds, count))
