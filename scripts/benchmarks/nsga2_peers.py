"""NSGA-II in three other libraries, each set up as a careful user would.

All evaluate a generation at once, by looking up tables that are built outside the timed part.
Where a library has them, the operators are ours: single-point crossover, each gene redrawn with
probability 1 / genes, and Deb's rule for the limits.
"""

from typing import Any

import genoxide
import numpy as np
import pygmo
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.mutation import Mutation
from pymoo.core.problem import Problem as PymooProblem
from pymoo.operators.crossover.pntx import SinglePointCrossover
from pymoo.operators.sampling.rnd import IntegerRandomSampling
from pymoo.optimize import minimize

from morap_dist.problem.model import Problem

CROSSOVER_RATE = 0.9


class Lookup:
    """A series problem. A gene counts a subsystem's table rows from 0."""

    def __init__(self, problem: Problem) -> None:
        tables = problem.tables
        self.first, self.upper = tables.first[:-1], np.diff(tables.first) - 1
        self.genes, self.objectives = len(self.upper), tables.objectives
        self._columns = list(np.ascontiguousarray(tables.values.T))
        self._limits = [(c, most) for c, most in enumerate(tables.ceilings) if most < np.inf]
        self._ones = np.ones(self.genes)

    def __call__(self, genes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The unreliability and the other objectives, and the violation of the limits."""
        rows = genes.astype(np.intp, copy=False) + self.first
        totals = [column.take(rows) @ self._ones for column in self._columns]
        violation = sum(np.maximum(totals[c] / most - 1, 0) for c, most in self._limits)
        objectives = np.column_stack([-np.expm1(-totals[0]), *totals[1 : self.objectives]])
        return objectives, violation if self._limits else np.zeros(len(rows))


def with_genoxide(
    lookup: Lookup, population: int, generations: int, seed: int, *, distinct: bool
) -> np.ndarray:
    algorithm = genoxide.Nsga2(
        genoxide.Integer([(0, int(most)) for most in lookup.upper]),
        objectives=["minimize", "minimize"],
        population_size=population,
        crossover=genoxide.PointCrossover(1),
        mutation=genoxide.UniformMutation(rate=1 / lookup.genes),
        crossover_rate=CROSSOVER_RATE,
        eliminate_duplicates=distinct,
        seed=seed,
    )
    return algorithm.run(lookup, generations=generations, batch=True).front_genomes


class Penalised:
    """pygmo's NSGA-II takes no constraints, so an infeasible design is moved behind all others."""

    def __init__(self, lookup: Lookup) -> None:
        self.lookup = lookup

    def get_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros(self.lookup.genes), self.lookup.upper

    def get_nix(self) -> int:
        return self.lookup.genes

    def get_nobj(self) -> int:
        return 2

    def batch_fitness(self, genes: np.ndarray) -> np.ndarray:
        objectives, violation = self.lookup(genes.reshape(-1, self.lookup.genes))
        objectives[violation > 0] = 1e9 * (1 + violation[violation > 0, np.newaxis])
        return objectives.ravel()

    fitness = batch_fitness


def with_pygmo(lookup: Lookup, population: int, generations: int, seed: int) -> np.ndarray:
    batches = pygmo.bfe(pygmo.member_bfe())
    algorithm = pygmo.nsga2(gen=generations, cr=CROSSOVER_RATE, m=1 / lookup.genes, seed=seed)
    algorithm.set_bfe(batches)
    start = pygmo.population(Penalised(lookup), population, b=batches, seed=seed)
    return pygmo.algorithm(algorithm).evolve(start).get_x()


class Constrained(PymooProblem):
    def __init__(self, lookup: Lookup) -> None:
        bounds = {"xl": 0, "xu": lookup.upper, "vtype": int}
        super().__init__(lookup.genes, n_obj=lookup.objectives, n_ieq_constr=1, **bounds)
        self.lookup = lookup

    def _evaluate(self, genes: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"], out["G"] = self.lookup(genes)


class Redraw(Mutation):
    def _do(self, problem: Any, genes: np.ndarray, *, random_state: Any, **kwargs: Any) -> Any:
        hit = random_state.random(genes.shape) < 1 / problem.n_var
        steps = random_state.integers(1, problem.lookup.upper + 1, genes.shape)
        return (genes + hit * steps) % (problem.lookup.upper + 1)


def with_pymoo(
    lookup: Lookup, population: int, generations: int, seed: int, *, distinct: bool
) -> np.ndarray:
    algorithm = NSGA2(
        pop_size=population,
        sampling=IntegerRandomSampling(),
        crossover=SinglePointCrossover(prob=CROSSOVER_RATE),
        mutation=Redraw(),
        eliminate_duplicates=distinct,
    )
    # pymoo counts the first population as a generation.
    result = minimize(Constrained(lookup), algorithm, ("n_gen", generations + 1), seed=seed)
    return result.pop.get("X")
