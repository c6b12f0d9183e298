"""pymoo's algorithms for problems with `reliability_range`, where only some genes are whole.

They follow `problem.integer`, so they take ordinary problems too. rrap.toml puts them in a study.
pymoo must be installed wherever the runs execute: `pip install pymoo`.
"""

from functools import partial
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2, binary_tournament
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.core.mixed import (
    MixedVariableDuplicateElimination,
    MixedVariableMating,
    MixedVariableSampling,
)
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.core.variable import Integer, Real
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.selection.tournament import TournamentSelection
from pymoo_solvers import _run


def nsga2(problem: Any, rng: np.random.Generator, population: int = 100) -> np.ndarray:
    """NSGA-II with its default real-valued operators, after which whole genes are rounded."""
    return _run(partial(_round_whole_genes, NSGA2, problem), problem, rng, population)


def sms_emoa(problem: Any, rng: np.random.Generator, population: int = 100) -> np.ndarray:
    """SMS-EMOA, with the same operators."""
    return _run(partial(_round_whole_genes, SMSEMOA, problem), problem, rng, population)


def mixed_variable_nsga2(problem: Any, rng: np.random.Generator, population: int = 100) -> Any:
    """NSGA-II on pymoo's typed variables, where a design is a dict."""
    return _to_genes(_run(partial(_MixedVariableNsga2, problem), problem, rng, population))


class _Rounding(Repair):
    def __init__(self, integer: np.ndarray) -> None:
        super().__init__()
        self._integer = integer

    def _do(self, problem: Problem, genes: np.ndarray, **kwargs: Any) -> np.ndarray:
        return np.where(self._integer, np.rint(genes), genes)


def _round_whole_genes(kind: type, problem: Any, pop_size: int, **_: Any) -> Any:
    """Make an algorithm for `_run`, without the operators for whole numbers that it offers."""
    return kind(
        pop_size=pop_size,
        crossover=SBX(eta=15, prob=0.9, vtype=float),
        mutation=PM(eta=20, vtype=float),
        repair=_Rounding(problem.integer),
    )


class _TypedAdapter(Problem):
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


class _MixedVariableNsga2(NSGA2):
    def __init__(self, problem: Any, pop_size: int, **_: Any) -> None:
        copies = MixedVariableDuplicateElimination()
        # This mating would otherwise draw parents at random.
        tournament = TournamentSelection(func_comp=binary_tournament)
        super().__init__(
            pop_size=pop_size,
            sampling=MixedVariableSampling(),
            mating=MixedVariableMating(tournament, eliminate_duplicates=copies),
            eliminate_duplicates=copies,
        )
        self._typed = _TypedAdapter(problem)

    def setup(self, _: Problem, **kwargs: Any) -> Any:
        return super().setup(self._typed, **kwargs)


def _to_genes(designs: Any) -> list[list[float]]:
    return [[design[f"x{gene}"] for gene in range(len(design))] for design in designs]
