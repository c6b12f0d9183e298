"""The non-dominated designs among all that a search has seen."""

import numpy as np

from morap_dist.pareto.front import front_indices
from morap_dist.pareto.thinning import thin_evenly
from morap_dist.problem.tables import Tables
from morap_dist.util.arrays import Designs, Floats

# 200 MB of designs. A larger front is thinned evenly.
MAX_ARCHIVE_GENES = 50_000_000


class Archive:
    """Least reliable first. Adding costs a sort of the whole archive, so add in batches."""

    def __init__(self, tables: Tables) -> None:
        self._objectives = tables.objectives
        self.designs: Designs = np.empty((0, len(tables.first) - 1), np.int32)
        self.totals: Floats = np.empty((0, tables.values.shape[1]))

    def __len__(self) -> int:
        return len(self.designs)

    def add(self, designs: Designs, totals: Floats) -> None:
        """Offer feasible designs."""
        if not len(designs):
            return
        totals = np.concatenate([self.totals, totals])
        room = MAX_ARCHIVE_GENES // designs.shape[1]
        kept = thin_evenly(front_indices(totals, self._objectives), room)
        self.designs, self.totals = np.concatenate([self.designs, designs])[kept], totals[kept]

    def points(self) -> Floats:
        return self.totals[:, : self._objectives].copy()
