"""Find one optimum by best-first branch and bound over cells."""

import heapq
import math
from collections.abc import Iterable
from itertools import count
from typing import NamedTuple

import numpy as np

from morap_dist.problem.tables import CERTAIN_FAILURE, LOSS
from morap_dist.solvers.exact.budget import Budget
from morap_dist.solvers.exact.rrap.incumbent import RrapGoal, offer
from morap_dist.solvers.exact.rrap.node import MEAN_UNITS, choose_branch, new_state, tighten
from morap_dist.solvers.exact.rrap.planes import PlaneMethod
from morap_dist.solvers.exact.rrap.space import CellSpace, drop_unsorted
from morap_dist.solvers.watch import Standing
from morap_dist.util.arrays import Flags, Floats, Ints
from morap_dist.util.deterministic_math import exp_each, log1p_each

# The open nodes may hold this many bytes of cells.
_MOST_BYTES = 2**30
# Work, in the budget's units: for each node, for each priced end, and for each node of a diagram.
_NODE_WORK, _END_WORK, _DIAGRAM_WORK = 100_000, 5, 300
# Tangent planes cost more for each node than node.py does, and need far fewer nodes. A small
# network takes them up only after so many nodes. Their dense algebra rules out a very large one.
_SMALL_NETWORK, _NODES_BEFORE_PLANES = 10, 5000
_MOST_SUBSYSTEMS, _MOST_DIAGRAM_NODES = 100, 50_000
# A search that gets this far looks for identical subsystems.
_NODES_BEFORE_TWINS = 200
# A total of units that is nearer than this to a whole number is not divided.
_NEARLY_WHOLE = 1e-3


class OpenNode(NamedTuple):
    """An open node, with its parent's bound."""

    bound: float
    order: int
    cells: Floats
    ceilings: Floats
    # Where the relaxation starts: for node.py, and for tangent planes once they were used.
    anchor: Floats
    prices: Floats | None


class CellSearch:
    """The search for the least total of one column under ceilings.

    Invariant: a feasible design that beats the best by more than `tolerance`, relatively, lies in
    an open node or in one that was too small to divide, and so is no better than `bound`. If
    it has identical subsystems, that may hold only for its equal in which they are sorted.
    """

    def __init__(
        self,
        space: CellSpace,
        column: int,
        ceilings: Floats,
        tolerance: float,
        starts: Iterable[Floats] = (),
        cells: Floats | None = None,
    ) -> None:
        """Start from the designs `starts`, which need not be feasible, and search `cells`."""
        self._space, subsystems = space, len(space.rrap.needed)
        limited = [each for each in np.flatnonzero(np.isfinite(ceilings)) if each != column]
        best, genes = np.array([math.inf]), np.zeros(2 * subsystems)
        columns = np.array([column, *limited], np.int64)
        self._goal = RrapGoal(columns, ceilings, space.in_network, tolerance, best, genes)
        self._state = new_state(space.rrap, self._goal)
        self._is_logarithmic = space.in_network and column == LOSS
        anchor = np.full(subsystems, -3.0)
        for start in starts:
            offer(space.rrap, self._goal, start.copy(), self._state.totals, space.work)
        # Of nodes with equal bounds, the newest comes first.
        self._order = count(-1, -1)
        # Given cells need not hold the sorted equal of each of their designs.
        self.nodes, self._nodes_before_twins = (
            0,
            _NODES_BEFORE_TWINS if cells is None else math.inf,
        )
        cells = (space.cells if cells is None else cells).copy()
        self._open = [
            OpenNode(-math.inf if self._is_logarithmic else 0.0, 0, cells, ceilings, anchor, None)
        ]
        # Open nodes that are taken before those of the heap, the last one first.
        self._dive: list[OpenNode] = []
        self._planes: PlaneMethod | None = None
        self._nodes_before_planes = _count_nodes_before_planes(space, columns)
        self._bytes, self._undivided = cells.nbytes, math.inf

    @property
    def genes(self) -> Floats | None:
        """The best design so far, if there is one."""
        return self._goal.genes if self._goal.best[0] < math.inf else None

    @property
    def best(self) -> float:
        """The best design's total in the column, or infinity."""
        return self._to_total(self._goal.best[0])

    @property
    def bound(self) -> float:
        """A total that no feasible design goes below. It is infinite if none is feasible."""
        return self._to_total(self._least_open())

    @property
    def standing(self) -> Standing | None:
        """The best total and the bound, unless no design is feasible."""
        best = None if self.genes is None else self.best
        return Standing(best, self.bound) if self.bound < math.inf else None

    @property
    def gap(self) -> float:
        """The share by which a design may beat the best: of its unreliability, or its resource."""
        best, bound = self._goal.best[0], self._least_open()
        if bound >= best:
            return 0.0
        return float(best - bound if self._is_logarithmic or best == math.inf else 1 - bound / best)

    @property
    def uses_planes(self) -> bool:
        """Whether the next node is bounded by a tangent plane."""
        return self.nodes >= self._nodes_before_planes

    def advance(self, budget: Budget) -> bool:
        """Work on the next node. Return False if none is left, or no memory."""
        if (node := self._take_node()) is None:
            return False
        self._state.bound[0], _, cells, ceilings, anchor, prices = node
        self._goal = self._goal._replace(ceilings=ceilings)
        if self.nodes >= self._nodes_before_twins and self._space.twins:
            cells = drop_unsorted(cells, self._space.twins)
        is_tight = False
        if self.uses_planes:
            self._planes = self._planes or PlaneMethod(self._space, self._goal, self._state)
            prices = self._planes.new_prices() if prices is None else prices.copy()
            cells, is_tight = self._planes.tighten(cells, prices, budget)
        if not is_tight:
            cells = self._tighten(cells, anchor, budget)
        self.nodes += 1
        budget.spend(_NODE_WORK, 1)
        if len(cells):
            if self._planes and is_tight:
                branch = self._planes.choose_branch(cells)
            else:
                branch = choose_branch(cells, self._state, self._space.in_network)
            self._divide(
                OpenNode(float(self._state.bound[0]), 0, cells, ceilings, anchor, prices), branch
            )
        return True

    def _take_node(self) -> OpenNode | None:
        has_next = self._dive or (self._open and self._open[0].bound < self._cutoff())
        if not has_next or self._bytes > _MOST_BYTES:
            return None
        node = self._dive.pop() if self._dive else heapq.heappop(self._open)
        self._bytes -= node.cells.nbytes
        return node

    def _tighten(self, cells: Floats, anchor: Floats, budget: Budget) -> Floats:
        space, state = self._space, self._state
        state.master.effort[0] = 0
        cells = tighten(space.rrap, self._goal, cells, anchor, state, space.scratch, space.work)
        budget.spend(_END_WORK * state.master.effort[0] + _DIAGRAM_WORK * len(space.rrap.diagram))
        return cells

    def _divide(self, node: OpenNode, branch: tuple[Flags, Flags] | None) -> None:
        if branch is None:
            self._undivided = min(self._undivided, node.bound)
            return
        cells, (own, first) = node.cells, branch
        if not first.any():
            cells = self._space.halve(cells, own)
            place = np.arange(len(cells)) - own.argmax()
            own, first = (place == 0) | (place == 1), place == 0
        diving = self._count_divers(node.bound)
        for rank, part in ((2, cells[~first]), (1, cells[first | ~own])):
            child = node._replace(order=next(self._order), cells=part, anchor=node.anchor.copy())
            if rank <= diving:
                self._dive.append(child)
            else:
                heapq.heappush(self._open, child)
            self._bytes += part.nbytes

    def _count_divers(self, bound: float) -> int:
        """Return how many of a node's children go ahead of the heap.

        A plane's mix is a design only deep in the tree, so the search follows a promising child
        down. When memory runs short it goes depth first, which opens no more nodes than it closes.
        """
        if self._planes is None:
            return 0
        if self._bytes > _MOST_BYTES // 2:
            return 2
        least = self._open[0].bound if self._open else bound
        return int(self.genes is None or 2 * bound <= least + self._cutoff())

    def _cutoff(self) -> float:
        best, tolerance = float(self._goal.best[0]), self._goal.tolerance
        return best - tolerance if self._is_logarithmic else best * (1 - tolerance)

    def _least_open(self) -> float:
        bounds = (node.bound for node in self._open[:1] + self._dive)
        return min(self._cutoff(), self._undivided, *bounds)

    def _to_total(self, value: float) -> float:
        if not self._is_logarithmic or value == math.inf:
            return float(value)
        return min(abs(float(log1p_each(-exp_each(min(value, 0.0))))), CERTAIN_FAILURE)


def _count_nodes_before_planes(space: CellSpace, columns: Ints) -> float:
    subsystems, nodes = len(space.rrap.needed), len(space.rrap.diagram)
    fits = subsystems <= _MOST_SUBSYSTEMS and nodes <= _MOST_DIAGRAM_NODES
    if not (space.in_network and LOSS in columns and fits):
        return math.inf
    return _NODES_BEFORE_PLANES if subsystems <= _SMALL_NETWORK else 0


class CountingSearch(CellSearch):
    """Searches a series system again, dividing at its total number of units too.

    Where many subsystems are nearly alike, a fraction of a unit that is denied to one moves to the
    next at almost no cost, and the bound hardly rises. A whole total leaves that fraction nowhere
    to go. The search starts with the bound and the best design that an earlier one had reached.

    A node's last two ceilings are on its units, and on the places for units that it leaves empty.
    """

    def __init__(
        self, space: CellSpace, column: int, ceilings: Floats, tolerance: float, earlier: CellSearch
    ) -> None:
        self._places = float(space.rrap.upper[: len(space.rrap.needed)].sum())
        ceilings = np.append(ceilings, [self._places, self._places])
        starts = [] if earlier.genes is None else [earlier.genes]
        super().__init__(space.with_unit_counts(), column, ceilings, tolerance, starts)
        self._open[0] = self._open[0]._replace(bound=earlier.bound)

    def _divide(self, node: OpenNode, branch: tuple[Flags, Flags] | None) -> None:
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
