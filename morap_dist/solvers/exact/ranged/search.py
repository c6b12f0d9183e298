"""Find one optimum by best-first branch and bound over cells."""

import heapq
import math
from collections.abc import Iterable
from itertools import count

import numpy as np

from morap_dist.problem.ranged.evaluator import new_workspace
from morap_dist.problem.ranged.model import RangedProblem
from morap_dist.problem.tables import CERTAIN_FAILURE, LOSS
from morap_dist.solvers.exact.budget import Budget
from morap_dist.solvers.exact.ranged.branching import choose_branch
from morap_dist.solvers.exact.ranged.cells import halve_cells, new_scratch, whole_ranges
from morap_dist.solvers.exact.ranged.incumbent import Goal, offer
from morap_dist.solvers.exact.ranged.node import new_state, tighten
from morap_dist.solvers.exact.ranged.rising import require_rising_formulas
from morap_dist.util.arrays import Flags, Floats
from morap_dist.util.deterministic_math import exp_each, log1p_each

_FIRST_HALVINGS = 3
# The open nodes may hold this many bytes of cells.
_MOST_BYTES = 2**30
# Work, in the budget's units: for each node, for each priced end, and for each node of a diagram.
_NODE_WORK, _END_WORK, _DIAGRAM_WORK = 100_000, 5, 300


class Space:
    """A problem's first cells, and the scratch that all of its searches share.

    Raises
    ------
    InputError
        If a resource formula falls as the reliability rises.
    """

    def __init__(self, problem: RangedProblem) -> None:
        self.ranged = problem.ranged
        self.in_network = bool(len(self.ranged.diagram))
        self.scratch, self.work = new_scratch(self.ranged), new_workspace(self.ranged)
        self.cells = whole_ranges(self.ranged)
        for _ in range(_FIRST_HALVINGS):
            self.cells = self.halve(self.cells, np.ones(len(self.cells), bool))
        require_rising_formulas(problem, self.cells, self.scratch)

    def halve(self, cells: Floats, chosen: Flags) -> Floats:
        return halve_cells(self.ranged.program, self.ranged.needed, cells, chosen, self.scratch)


class Search:
    """The search for the least total of one column under ceilings.

    Invariant: a feasible design that beats the best by more than `tolerance`, relatively, lies in
    an open node or in one that was too small to divide, and so is no better than `bound`.
    """

    def __init__(
        self,
        space: Space,
        column: int,
        ceilings: Floats,
        tolerance: float,
        starts: Iterable[Floats] = (),
        cells: Floats | None = None,
    ) -> None:
        """Start from the designs `starts`, which need not be feasible, and search `cells`."""
        self._space, subsystems = space, len(space.ranged.needed)
        limited = [each for each in np.flatnonzero(np.isfinite(ceilings)) if each != column]
        best, genes = np.array([math.inf]), np.zeros(2 * subsystems)
        columns = np.array([column, *limited], np.int64)
        self._goal = Goal(columns, ceilings, space.in_network, tolerance, best, genes)
        self._state = new_state(space.ranged, self._goal)
        self._is_logarithmic = space.in_network and column == LOSS
        anchor = np.full(subsystems, -3.0)
        for start in starts:
            offer(space.ranged, self._goal, start.copy(), self._state.totals, space.work)
        # Of nodes with equal bounds, the newest comes first.
        self._order = count(-1, -1)
        cells = (space.cells if cells is None else cells).copy()
        self._open = [(-math.inf if self._is_logarithmic else 0.0, 0, cells, anchor)]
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
    def gap(self) -> float:
        """The share by which a design may beat the best: of its unreliability, or its resource."""
        best, bound = self._goal.best[0], self._least_open()
        if bound >= best:
            return 0.0
        return float(best - bound if self._is_logarithmic or best == math.inf else 1 - bound / best)

    def advance(self, budget: Budget) -> bool:
        """Work on the node of the least bound. Return False if none is left, or no memory."""
        if not self._open or self._open[0][0] >= self._cutoff() or self._bytes > _MOST_BYTES:
            return False
        space, state = self._space, self._state
        state.bound[0], _, cells, anchor = heapq.heappop(self._open)
        self._bytes -= cells.nbytes
        state.master.effort[0] = 0
        cells = tighten(space.ranged, self._goal, cells, anchor, state, space.scratch, space.work)
        work = _END_WORK * state.master.effort[0] + _DIAGRAM_WORK * len(space.ranged.diagram)
        budget.spend(_NODE_WORK + work, 1)
        if len(cells):
            self._branch(cells, anchor, float(state.bound[0]))
        return True

    def _branch(self, cells: Floats, anchor: Floats, bound: float) -> None:
        if (branch := choose_branch(cells, self._state, self._space.in_network)) is None:
            self._undivided = min(self._undivided, bound)
            return
        own, first = branch
        if not first.any():
            cells = self._space.halve(cells, own)
            place = np.arange(len(cells)) - own.argmax()
            own, first = (place == 0) | (place == 1), place == 0
        for child in (cells[~first], cells[first | ~own]):
            heapq.heappush(self._open, (bound, next(self._order), child, anchor.copy()))
            self._bytes += child.nbytes

    def _cutoff(self) -> float:
        best, tolerance = float(self._goal.best[0]), self._goal.tolerance
        return best - tolerance if self._is_logarithmic else best * (1 - tolerance)

    def _least_open(self) -> float:
        return min(self._cutoff(), self._undivided, *(node[0] for node in self._open[:1]))

    def _to_total(self, value: float) -> float:
        if not self._is_logarithmic or value == math.inf:
            return float(value)
        return min(abs(float(log1p_each(-exp_each(min(value, 0.0))))), CERTAIN_FAILURE)
