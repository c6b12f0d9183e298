"""Cover a front that is a curve with points, to a guaranteed gap.

The objective resources' totals are divided into boxes. The most reliable design is found under a
box's upper corner and under its lower one. The first is as reliable as any design in the box and
the second as cheap, so either may stand for them all. The worst-covered box is halved next.
"""

import heapq
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from morap_dist.problem.model import Problem
from morap_dist.problem.tables import LIMIT_TOLERANCE, LOSS
from morap_dist.solvers.exact.budget import Budget
from morap_dist.solvers.exact.rrap.cells import LEAST, SUBSYSTEM, field
from morap_dist.solvers.exact.rrap.optimum import polish
from morap_dist.solvers.exact.rrap.search import CellSearch
from morap_dist.solvers.exact.rrap.space import CellSpace
from morap_dist.solvers.outcome import Outcome, build_outcome
from morap_dist.util.arrays import Floats
from morap_dist.util.deterministic_math import expm1_each

# The tolerance of the search for each point, as a share of the gap that is sought.
_SERIES_SHARE, _NETWORK_SHARE = 0.02, 0.5
# A box that starts at 0 has no middle in logarithms, and is cut at this share of its top.
_CUT_NEAR_ZERO = 1 / 16

Corner = tuple[float, ...]


class _CornerPoint(NamedTuple):
    """The most reliable design found under a corner."""

    genes: Floats | None
    # Both are infinite if there is no design.
    resources: Corner
    unreliability: float
    # No design under the corner is below this. It is infinite if none is feasible.
    least_unreliability: float


def cover_front(problem: Problem, budget: Budget) -> Outcome:
    """Return designs along the front, with their gap if anything is guaranteed."""
    space, aim = CellSpace(problem), problem.front_gap
    assert aim is not None
    with budget.watched(lambda: True):
        designs, gap = _halve_boxes(problem, space, budget, aim)
    outcome = build_outcome(problem, designs, budget.evaluations, proven=gap <= aim)
    return replace(outcome, gap=gap if gap < math.inf and len(designs) else None)


def _halve_boxes(
    problem: Problem, space: CellSpace, budget: Budget, aim: float
) -> tuple[Floats, float]:
    """Return designs and their gap, once that is down to `aim` or the budget ends.

    Invariant: every feasible design lies in a box. For each design in a box, one of the two
    corners' points has an unreliability and resources at most 1 + the box's gap times its own.
    """
    corners = _Corners(problem, space, budget, aim)
    lowest, highest = _resource_span(problem, space)
    boxes = [(-corners.gap_of(lowest, highest), lowest, highest)]
    while -boxes[0][0] > aim and not budget.exhausted:
        _, low, high = boxes[0]
        used = np.minimum(corners.point(high).resources, high).tolist()
        axis = max(range(len(low)), key=lambda each: _ratio(used[each], low[each]))
        cut = math.sqrt(low[axis] * high[axis]) or high[axis] * _CUT_NEAR_ZERO
        if not low[axis] < cut < high[axis]:
            break
        halves = [(low, _move_corner(high, axis, cut)), (_move_corner(low, axis, cut), high)]
        near = [corners.point(low), corners.point(high)]
        # A half is covered at least as well as the whole, even if its own searches are cut short.
        whole = -heapq.heappop(boxes)[0]
        for half in halves:
            heapq.heappush(boxes, (-min(whole, corners.gap_of(*half, near)), *half))
    designs = corners.designs()
    if (top := corners.point(highest).genes) is not None:
        polished = polish(space, LOSS, problem.tables.ceilings, top, budget)
        designs += [] if polished is None else [polished]
    return np.array(designs).reshape(-1, len(space.rrap.lower)), -boxes[0][0]


class _Corners:
    """Finds the point of each corner once."""

    def __init__(self, problem: Problem, space: CellSpace, budget: Budget, aim: float) -> None:
        self._problem, self._space, self._budget = problem, space, budget
        share = _NETWORK_SHARE if space.in_network else _SERIES_SHARE
        self._tolerance = share * aim
        self._points: dict[Corner, _CornerPoint] = {}

    def designs(self) -> list[Floats]:
        return [each.genes for each in self._points.values() if each.genes is not None]

    def gap_of(self, low: Corner, high: Corner, near: list[_CornerPoint] | None = None) -> float:
        """Return a box's gap. The designs of the points `near` give its searches a start."""
        upper = self.point(high, near)
        if upper.least_unreliability == math.inf:
            return 0.0
        ratios = [
            max(
                _ratio(point.unreliability, upper.least_unreliability),
                *map(_ratio, point.resources, low),
            )
            for point in (upper, self.point(low, near))
        ]
        return max(min(ratios) - 1, 0.0)

    def point(self, corner: Corner, near: list[_CornerPoint] | None = None) -> _CornerPoint:
        if corner not in self._points:
            starts = [each.genes for each in near or [] if each.genes is not None]
            self._points[corner] = self._search(corner, starts)
        return self._points[corner]

    def _search(self, corner: Corner, starts: list[Floats]) -> _CornerPoint:
        ceilings, own = self._problem.tables.ceilings.copy(), slice(1, 1 + len(corner))
        ceilings[own] = np.minimum(ceilings[own], corner)
        search = CellSearch(self._space, LOSS, ceilings, self._tolerance, starts)
        while not self._budget.exhausted and search.advance(self._budget):
            pass
        bound = search.bound
        best, least = np.abs(expm1_each(-np.array([search.best, bound]))).tolist()
        least = least if bound < math.inf else math.inf
        if search.genes is None:
            return _CornerPoint(None, (math.inf,) * len(corner), math.inf, least)
        totals, _ = self._problem.evaluate_designs(search.genes[None])
        return _CornerPoint(search.genes, tuple(totals[0, own].tolist()), best, least)


def _resource_span(problem: Problem, space: CellSpace) -> tuple[Corner, Corner]:
    """Return totals of the objective resources between which every feasible design lies."""
    cells, tables, objectives = space.cells, problem.tables, problem.tables.objectives
    starts = np.searchsorted(cells[:, SUBSYSTEM], np.arange(len(problem.subsystems)))
    fields = [field(column) + LEAST for column in range(1, objectives)]
    lowest = np.minimum.reduceat(cells[:, fields], starts).cumsum(axis=0)[-1]
    # The tables' rows are at the top of the range, where formulas that rise are highest.
    most = np.maximum.reduceat(tables.values, tables.first[:-1]).cumsum(axis=0)[-1]
    highest = np.minimum(most * (1 + LIMIT_TOLERANCE), tables.ceilings)[1:objectives]
    return tuple(lowest.tolist()), tuple(highest.tolist())


def _ratio(value: float, base: float) -> float:
    if value <= base:
        return 1.0
    return value / base if base else math.inf


def _move_corner(corner: Corner, axis: int, value: float) -> Corner:
    return (*corner[:axis], value, *corner[axis + 1 :])
