"""pymoo's NSGA-II and SMS-EMOA as solvers. pymoo.toml puts them in a study beside ours.

pymoo must be installed wherever the runs execute: `pip install pymoo`.
"""

from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.rnd import IntegerRandomSampling

DEFAULT_GENERATIONS = 150


def nsga2(problem: Any, rng: np.random.Generator, population: int = 100) -> np.ndarray:
    return _run(NSGA2, problem, rng, population)


def sms_emoa(problem: Any, rng: np.random.Generator, population: int = 100) -> np.ndarray:
    return _run(SMSEMOA, problem, rng, population)


class _Adapter(Problem):
    def __init__(self, problem: Any) -> None:
        super().__init__(
            n_var=len(problem.lower),
            n_obj=len(problem.objectives),
            n_ieq_constr=1,
            xl=problem.lower,
            xu=problem.upper,
            vtype=int,
        )
        self._score = problem.evaluate

    def _evaluate(self, genes: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        scores = self._score(genes)
        out["F"], out["G"] = scores.objectives, scores.violation


def _run(kind: type, problem: Any, rng: np.random.Generator, population: int) -> np.ndarray:
    # pymoo's usual way with integers: its real-valued operators, then rounding.
    rounded = {"eta": 3.0, "vtype": float, "repair": RoundingRepair()}
    algorithm = kind(
        pop_size=population,
        sampling=IntegerRandomSampling(),
        crossover=SBX(prob=0.9, **rounded),
        mutation=PM(prob=1.0, **rounded),
        eliminate_duplicates=True,
    )
    algorithm.setup(_Adapter(problem), termination=NoTermination(), seed=int(rng.integers(2**31)))
    budget = problem.max_evaluations or population * (DEFAULT_GENERATIONS + 1)
    while problem.evaluations < budget:
        children = algorithm.ask()
        if children is None:  # Mating found nothing new: the search space is used up.
            break
        children = children[: budget - problem.evaluations]
        algorithm.evaluator.eval(algorithm.problem, children)
        algorithm.tell(children)
    return algorithm.pop.get("X")
