"""Search a series system by dividing at its total number of units too.

Where many subsystems are nearly alike, a fraction of a unit that is denied to one moves to the next
at almost no cost, and the bound hardly rises. A whole total leaves that fraction nowhere to go.
"""

import heapq
import math

import numpy as np

from morap_dist.solvers.exact.ranged.node import MEAN_UNITS
from morap_dist.solvers.exact.ranged.search import Node, Search
from morap_dist.solvers.exact.ranged.space import Space
from morap_dist.util.arrays import Flags, Floats

# A total that is nearer than this to a whole number is not divided.
_NEARLY_WHOLE = 1e-3


class CountingSearch(Search):
    """Starts a search again, with the bound and the best design that it had reached.

    A node's last two ceilings are on its units, and on the places for units that it leaves empty.
    """

    def __init__(
        self, space: Space, column: int, ceilings: Floats, tolerance: float, earlier: Search
    ) -> None:
        self._places = float(space.ranged.upper[: len(space.ranged.needed)].sum())
        ceilings = np.append(ceilings, [self._places, self._places])
        starts = [] if earlier.genes is None else [earlier.genes]
        super().__init__(space.with_unit_counts(), column, ceilings, tolerance, starts)
        self._open[0] = self._open[0]._replace(bound=earlier.bound)

    def _divide(self, node: Node, branch: tuple[Flags, Flags] | None) -> None:
        total = math.fsum(self._state.mix[MEAN_UNITS])
        fewest, most = self._places - node.ceilings[-1], node.ceilings[-2]
        if abs(total - round(total)) < _NEARLY_WHOLE or not fewest < total < most:
            super()._divide(node, branch)
            return
        for at, ceiling in ((-2, math.floor(total)), (-1, self._places - math.ceil(total))):
            child = node._replace(
                order=next(self._order), cells=node.cells.copy(), ceilings=node.ceilings.copy()
            )
            child.ceilings[at] = ceiling
            heapq.heappush(self._open, child)
            self._bytes += child.cells.nbytes
