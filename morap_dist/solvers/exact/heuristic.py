"""The `memetic` solver, as a source of good designs for a search that is hard to prove."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from morap_dist.problem.model import Problem
from morap_dist.problem.tables import LOSS
from morap_dist.solvers.exact.archive import Archive
from morap_dist.solvers.exact.budget import SLICE, Budget
from morap_dist.solvers.exact.goal import Goal
from morap_dist.solvers.settings import EvolutionSettings

if TYPE_CHECKING:
    from morap_dist.solvers.evolution.nsga2 import Island

# `memetic` shares out its operators by the length of the run that it expects.
_EXPECTED_EVALUATIONS = 1_000_000


class Heuristic:
    """One island with a fixed seed. Nothing is imported or compiled until it is first used."""

    def __init__(self, problem: Problem, goal: Goal, archive: Archive) -> None:
        self._problem = problem if goal.column is None else _towards_optimum(problem)
        self._archive = archive
        self._island: Island | None = None
        nodes, subsystems = len(problem.tables.diagram), len(problem.subsystems)
        self._work_each = 1_000 + 10 * subsystems + 4 * nodes

    @property
    def started(self) -> bool:
        return self._island is not None

    def advance(self, work: int, budget: Budget) -> None:
        """Go on for about this much work, and hand the best designs so far to the archive."""
        island, end = self._island or self._new_island(), budget.work + work
        self._island = island
        while True:
            evaluations = 3 * SLICE // self._work_each + 1
            island.advance(self._problem, evaluations)
            budget.spend(evaluations * self._work_each, evaluations)
            if budget.work >= end or budget.exhausted:
                break
        self._archive.score_and_add(island.candidates(), budget)

    def _new_island(self) -> "Island":
        from morap_dist.solvers.memetic.search import island_run

        settings = EvolutionSettings(max_evaluations=_EXPECTED_EVALUATIONS).resolved(self._problem)
        return island_run(self._problem, settings, 0, False).islands[0]


def _towards_optimum(problem: Problem) -> Problem:
    """The problem whose two-objective front ends in the single-objective optimum."""
    tables = problem.single_tables
    columns = list(dict.fromkeys([LOSS, problem.single_column, *range(len(tables.ceilings))]))
    values = np.ascontiguousarray(tables.values[:, columns])
    tables = tables._replace(values=values, ceilings=tables.ceilings[columns], objectives=2)
    return replace(problem, tables=tables)
