"""An archive of the non-dominated designs among all that a search has seen."""

from collections.abc import Callable
from functools import partial

import numpy as np

from morap_dist.pareto.front import front_indices
from morap_dist.pareto.thinning import thin_evenly
from morap_dist.problem.tables import Tables
from morap_dist.util.arrays import Designs, Floats, Ints

# 200 MB, at four bytes for each subsystem of each design.
MAX_ARCHIVE_GENES = 50_000_000
# Deferred designs are filtered once the archive holds this many times its capacity.
_MOST_OVERFILL = 1.25


class Archive:
    """Keeps the best of the designs that it is offered: by default the front, least reliable first.

    Filtering sorts the whole archive, so offer many designs at a time, or use `add_deferred`.

    Parameters
    ----------
    tables
        The tables of the problem that the designs belong to.
    select
        Given the totals of some designs, returns the indices of those to keep, in order.
    capacity
        The most designs to keep, by default as many as fit in 200 MB. More are thinned evenly.
    no_designs
        An empty array of the designs' type and width, which by default are those of table rows.

    Attributes
    ----------
    overflowed
        Whether designs were ever lost to thinning, so that the front may be incomplete.
    """

    def __init__(
        self,
        tables: Tables,
        select: Callable[[Floats], Ints] | None = None,
        capacity: int | None = None,
        no_designs: np.ndarray | None = None,
    ) -> None:
        if no_designs is None:
            no_designs = np.empty((0, len(tables.first) - 1), np.int32)
        self._objectives, words = tables.objectives, no_designs.shape[1] * no_designs.itemsize // 4
        self._select = select or partial(front_indices, objectives=tables.objectives)
        self._capacity = MAX_ARCHIVE_GENES // words if capacity is None else capacity
        self.overflowed = False
        # The first array of each list is filtered. Any others are deferred.
        self._designs: list[Designs] = [no_designs]
        self._totals: list[Floats] = [np.empty((0, tables.values.shape[1]))]
        self._size = 0

    def __len__(self) -> int:
        """Return the number of designs held, with the deferred ones, which may be dominated."""
        return self._size

    @property
    def designs(self) -> Designs:
        """The best designs, with shape (designs, subsystems)."""
        self._filter()
        return self._designs[0]

    @property
    def totals(self) -> Floats:
        """The loss and the resources of each of `designs`."""
        self._filter()
        return self._totals[0]

    def points(self) -> Floats:
        """Return a copy of the objectives' columns of `totals`."""
        return self.totals[:, : self._objectives].copy()

    def add(self, designs: Designs, totals: Floats) -> None:
        """Offer designs, and filter at once. They must be feasible unless `select` checks that."""
        if len(designs):
            self.add_deferred(designs, totals)
            self._filter()

    def add_deferred(self, designs: Designs, totals: Floats) -> None:
        """Offer designs, and filter only when the archive is next read or memory requires it.

        The arrays are not copied, so the caller must not change them.
        """
        self._designs.append(designs)
        self._totals.append(totals)
        self._size += len(designs)
        if self._size > _MOST_OVERFILL * self._capacity:
            self._filter()

    def thin_to_capacity(self, indices: Ints) -> Ints:
        """Return as many evenly spaced indices as fit, and set `overflowed` if some do not."""
        self.overflowed |= len(indices) > self._capacity
        return thin_evenly(indices, self._capacity)

    def _filter(self) -> None:
        if len(self._designs) == 1:
            return
        totals = np.concatenate(self._totals)
        kept = self.thin_to_capacity(self._select(totals))
        # Two steps free the separate arrays before the second copy is made.
        self._designs = [np.concatenate(self._designs)]
        self._designs, self._totals = [self._designs[0][kept]], [totals[kept]]
        self._size = len(kept)
