"""The best designs found so far."""

import numpy as np

from morap_dist.arrays import Designs, Floats
from morap_dist.solvers.exact.goal import Goal

# The largest front that is kept, in designs times subsystems: 200 MB.
MAX_GENES = 50_000_000


class Archive:
    """Takes designs in batches, and weeds out the beaten ones only now and then."""

    def __init__(self, goal: Goal) -> None:
        subsystems, columns = goal.least.shape
        self.capacity = MAX_GENES // (subsystems + 2 * columns)
        self.overflowed = False
        self._goal = goal
        self._designs: list[Designs] = [np.empty((0, subsystems), np.int32)]
        self._totals: list[Floats] = [np.empty((0, columns))]
        self._size = 0

    def __len__(self) -> int:
        return self._size

    def add(self, designs: Designs, totals: Floats) -> None:
        self._designs.append(designs)
        self._totals.append(totals)
        self._size += len(designs)
        if self._size > 1.25 * self.capacity:
            self.best()

    def best(self) -> tuple[Designs, Floats]:
        """The front or the optimum. A front too large to keep is thinned evenly."""
        if len(self._designs) > 1:
            totals = np.concatenate(self._totals)
            kept = self._goal.best(totals)
            self.overflowed |= len(kept) > self.capacity
            kept = thinned(kept, self.capacity)
            self._designs = [np.concatenate(self._designs)]
            self._designs, self._totals = [self._designs[0][kept]], [totals[kept]]
            self._size = len(kept)
        return self._designs[0], self._totals[0]


def thinned(items: np.ndarray, count: int) -> np.ndarray:
    """At most `count` evenly spaced items, with the first and the last."""
    if len(items) <= count:
        return items
    return items[np.arange(count) * (len(items) - 1) // max(count - 1, 1)]
