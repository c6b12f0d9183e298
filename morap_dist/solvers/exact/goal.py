"""What a search is after, a front or one optimum, in terms that serve both."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from morap_dist.pareto.front import front_indices, optimum_indices
from morap_dist.problem.model import Problem
from morap_dist.problem.tables import CERTAIN_FAILURE, LOSS, TIE, Tables
from morap_dist.util.arrays import Floats, Ints

# Sums taken in different orders differ by far less than this, relatively. Bounds allow for it.
ROUNDING = 1e-11
# Smaller bounds are weighed as if they were this large, so that weights stay finite.
SMALLEST_BOUND = 1e-150
COST = 1


@dataclass(frozen=True)
class Goal:
    # Holds only the columns that are optimised or whose limit can bind.
    tables: Tables
    # The column to minimise, or None for the front.
    column: int | None

    @cached_property
    def least(self) -> Floats:
        """Shape (subsystems, columns): the least that each subsystem can take of each column."""
        return np.minimum.reduceat(self.tables.values, self.tables.first[:-1])

    @cached_property
    def subsystem_of_row(self) -> Ints:
        return np.repeat(np.arange(len(self.least)), np.diff(self.tables.first))

    @property
    def ranked(self) -> list[int]:
        """The columns by which designs are judged. For an optimum, the second breaks ties."""
        if self.column is None:
            return list(range(self.tables.objectives))
        return [self.column, COST if self.column == LOSS else LOSS]

    @cached_property
    def whole_box(self) -> Floats:
        """Finite bounds on the totals of every feasible design."""
        most = _most(self.tables) * (1 + ROUNDING)
        if len(self.tables.diagram):
            most[LOSS] = CERTAIN_FAILURE
        return np.minimum(self.tables.ceilings, most)

    def best(self, totals: Floats) -> Ints:
        """The rows of `totals` that are feasible and that no other row beats."""
        feasible = np.flatnonzero((totals <= self.tables.ceilings).all(axis=1))
        if self.column is None:
            return feasible[front_indices(totals[feasible], self.tables.objectives)]
        return feasible[optimum_indices(totals[feasible], self.column)]

    def improvements(self, totals: Floats) -> Floats:
        """Shape (designs, ways, columns): a box for each way to do better than each design."""
        boxes = np.full((len(totals), len(self.ranked), totals.shape[1]), np.inf)
        for way, column in enumerate(self.ranked):
            boxes[:, way, column] = np.nextafter(totals[:, column] / (1 + TIE), -np.inf)
        if self.column is not None:
            value = totals[:, self.column]
            # Certain failures tie, however many of them a sum of losses holds.
            certain = (self.column == LOSS) & (value >= CERTAIN_FAILURE)
            boxes[:, 1, self.column] = np.where(certain, np.inf, value * (1 + TIE))
        return boxes

    def staircase(self, front: Floats, box: Floats) -> Floats:
        """The parts of the box that a front in loss and cost leaves open, most reliable first."""
        better = self.improvements(front[::-1])
        steps = np.tile(box, (len(front) + 1, 1))
        steps[:-1, LOSS], steps[1:, COST] = better[:, LOSS, LOSS], better[:, COST, COST]
        return steps

    def relaxed(self) -> "Goal":
        """The same goal, with limits only on the columns that rank designs."""
        ceilings = np.full_like(self.tables.ceilings, np.inf)
        ceilings[self.ranked] = self.tables.ceilings[self.ranked]
        return Goal(self.tables._replace(ceilings=ceilings), self.column)


def goal_of(problem: Problem, single: bool) -> Goal:
    tables = problem.single_tables if single else problem.tables
    matters = _most(tables) * (1 + ROUNDING) > tables.ceilings
    matters[[LOSS, COST, problem.single_column] if single else slice(tables.objectives)] = True
    narrowed = tables._replace(
        values=np.ascontiguousarray(tables.values[:, matters]), ceilings=tables.ceilings[matters]
    )
    return Goal(narrowed, int(matters[: problem.single_column].sum()) if single else None)


def column_sums(values: Floats) -> Floats:
    """Added strictly in order, so that every machine rounds alike."""
    return np.cumsum(values, axis=0)[-1] if len(values) else np.zeros(values.shape[1])


def weighted(values: Floats, weights: Floats) -> Floats:
    """`values @ weights`, but rounded alike on every processor."""
    total = values[:, 0] * weights[0]
    for column in range(1, len(weights)):
        total += values[:, column] * weights[column]
    return total


def largest(scores: Floats, count: int) -> Ints:
    """The places of the `count` largest scores, in order. Ties go to the earlier."""
    if len(scores) <= count:
        return np.arange(len(scores))
    threshold = np.partition(scores, -count)[-count]
    [places] = (scores >= threshold).nonzero()
    if len(places) == count:
        return places
    [tied] = (scores[places] == threshold).nonzero()
    return np.delete(places, tied[count - len(places) :])


def _most(tables: Tables) -> Floats:
    return column_sums(np.maximum.reduceat(tables.values, tables.first[:-1]))
