"""pygmo's NSGA-II as a solver. libraries.toml puts it in a study beside ours.

pygmo must be installed wherever the runs execute: `pip install pygmo`.
"""

from typing import Any

import numpy as np
import pygmo

DEFAULT_GENERATIONS = 150
# More than any objective of a feasible design.
PENALTY = 1e30


def nsga2(problem: Any, rng: np.random.Generator, population: int = 100) -> np.ndarray:
    """Evolve a population, which pygmo wants to be a multiple of 4 and at least 8."""
    # Whole generations within the budget: to ask for more would return all that was evaluated.
    budget = problem.max_evaluations or population * (DEFAULT_GENERATIONS + 1)
    generations = budget // population - 1
    first_seed, second_seed = rng.integers(2**31, size=2).tolist()
    in_batches = pygmo.bfe(pygmo.member_bfe())
    size = min(population, budget)
    members = pygmo.population(_Adapter(problem), size, b=in_batches, seed=first_seed)
    if generations > 0:
        algorithm = pygmo.nsga2(generations, m=1 / len(problem.lower), seed=second_seed)
        algorithm.set_bfe(in_batches)
        members = pygmo.algorithm(algorithm).evolve(members)
    return np.minimum(members.get_x(), problem.upper)


class _Adapter:
    """The problem as pygmo wants it. pygmo copies this object, and the copies share one count."""

    def __init__(self, problem: Any) -> None:
        self.problem = problem

    def fitness(self, genes: np.ndarray) -> np.ndarray:
        return self.batch_fitness(genes)

    def batch_fitness(self, genes: np.ndarray) -> np.ndarray:
        designs = np.minimum(genes.reshape(-1, self.get_nix()), self.problem.upper)
        scores = self.problem.evaluate(designs)
        # These algorithms take no constraints. So every feasible design is made to dominate every
        # infeasible one, and a smaller violation a larger.
        violation = scores.violation[:, np.newaxis]
        return np.where(
            violation > 0, PENALTY * (1 + np.log1p(violation)), scores.objectives
        ).ravel()

    def get_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        # pygmo refuses a gene with one value.
        return self.problem.lower, np.maximum(self.problem.upper, self.problem.lower + 1)

    def get_nix(self) -> int:
        return len(self.problem.lower)

    def get_nobj(self) -> int:
        return len(self.problem.objectives)
