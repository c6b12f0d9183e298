"""NSGA-II on pymoo's typed variables, for problems with `reliability_range`.

pymoo must be installed wherever the runs execute: `pip install pymoo`.
"""

from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2, binary_tournament
from pymoo.core.mixed import (
    MixedVariableDuplicateElimination,
    MixedVariableMating,
    MixedVariableSampling,
)
from pymoo.core.problem import Problem
from pymoo.core.variable import Integer, Real
from pymoo.operators.selection.tournament import TournamentSelection
from pymoo_solvers import drive


def mixed_variable_nsga2(problem: Any, rng: np.random.Generator, population: int = 100) -> Any:
    copies = MixedVariableDuplicateElimination()
    # This mating would otherwise draw parents at random.
    tournament = TournamentSelection(func_comp=binary_tournament)
    algorithm = NSGA2(
        pop_size=population,
        sampling=MixedVariableSampling(),
        mating=MixedVariableMating(tournament, eliminate_duplicates=copies),
        eliminate_duplicates=copies,
    )
    starts = [{f"x{gene}": value for gene, value in enumerate(each)} for each in problem.start]
    return _to_genes(drive(algorithm, _TypedTask(problem), problem, rng, starts).pop.get("X"))


class _TypedTask(Problem):
    """The problem as typed variables, where a design is a dict."""

    def __init__(self, problem: Any) -> None:
        bounds = zip(problem.lower, problem.upper, problem.integer, strict=True)
        variables = {
            f"x{gene}": Integer(bounds=(int(low), int(high))) if whole else Real(bounds=(low, high))
            for gene, (low, high, whole) in enumerate(bounds)
        }
        super().__init__(vars=variables, n_obj=len(problem.objectives), n_ieq_constr=1)
        self._score = problem.evaluate

    def _evaluate(self, designs: Any, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"], out["G"] = self._score(_to_genes(designs))


def _to_genes(designs: Any) -> list[list[float]]:
    return [[design[f"x{gene}"] for gene in range(len(design))] for design in designs]
