"""SciPy's differential evolution as a solver. It seeks the most reliable design, not a front."""

from typing import Any

import numpy as np
from scipy import optimize

DEFAULT_GENERATIONS = 1000


def differential_evolution(
    problem: Any, rng: np.random.Generator, popsize: int = 15, strategy: str = "best1bin"
) -> np.ndarray:
    """Run whole generations of `popsize` designs for each gene. The defaults are SciPy's."""

    def rank(columns: np.ndarray) -> np.ndarray:
        # An unreliability is at most 1, so every feasible design beats every infeasible one.
        objectives, violation = problem.evaluate(columns.T)
        return np.where(violation > 0, 1 + violation, objectives[:, 0])

    generations = DEFAULT_GENERATIONS
    if problem.max_evaluations:
        generations = max(problem.max_evaluations // (popsize * len(problem.lower)) - 1, 0)
    result = optimize.differential_evolution(
        rank,
        optimize.Bounds(problem.lower, problem.upper),
        integrality=problem.integer,
        strategy=strategy,
        popsize=popsize,
        maxiter=generations,
        tol=0,
        polish=False,
        updating="deferred",
        vectorized=True,
        rng=rng,
    )
    return result.x
