"""The rivals in pymoo and pygmo, each set up as a careful user would.

pymoo's genetic algorithms get our operators and directions. Its MOEA/D and MOPSO-CD, and pygmo's
MOEA/D and NSPSO, take no limits and do not scale. They see the objectives scaled by the exact
front, which ours never see, and an infeasible design at 1,000 * (1 + its violation) in each. The
swarms and pygmo's MOEA/D move real genes, which are rounded.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pygmo
from nsga2_peers import CROSSOVER_RATE, Constrained, Lookup, Redraw
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.algorithms.moo.mopso_cd import MOPSO_CD
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.algorithms.moo.spea2 import SPEA2
from pymoo.core.problem import Problem
from pymoo.decomposition.tchebicheff import Tchebicheff
from pymoo.operators.crossover.pntx import SinglePointCrossover
from pymoo.operators.sampling.rnd import IntegerRandomSampling
from pymoo.optimize import minimize

from morap_dist.solvers.rivals.directions import spread_directions

PENALTY = 1000.0


class Task(NamedTuple):
    """One run. `front` holds the objectives of the exact front."""

    lookup: Lookup
    front: np.ndarray
    population: int
    generations: int
    seed: int

    def directions(self) -> np.ndarray:
        lattice = spread_directions(self.population, self.lookup.objectives)
        return lattice / lattice[0].sum()


class _Penalised:
    """The problem with real genes and no limits, as pygmo wants it."""

    def __init__(self, task: Task) -> None:
        self.lookup, self.low, self.range = task.lookup, task.front.min(0), np.ptp(task.front, 0)

    def get_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros(self.lookup.genes), self.lookup.upper

    def get_nobj(self) -> int:
        return self.lookup.objectives

    def batch_fitness(self, genes: np.ndarray) -> np.ndarray:
        objectives, violation = self.lookup(np.rint(genes).reshape(-1, self.lookup.genes))
        excess = violation[:, np.newaxis]
        scaled = (objectives - self.low) / self.range
        return np.where(excess > 0, PENALTY * (1 + excess), scaled).ravel()

    fitness = batch_fitness


class _Unconstrained(Problem):
    def __init__(self, task: Task) -> None:
        super().__init__(task.lookup.genes, task.lookup.objectives, xl=0, xu=task.lookup.upper)
        self.lookup, self.penalised = task.lookup, _Penalised(task)

    def _evaluate(self, genes: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"] = self.penalised.batch_fitness(genes).reshape(len(genes), -1)


def _breed(task: Task, problem: Problem, kind: type, **settings: Any) -> np.ndarray:
    crossover = SinglePointCrossover(prob=CROSSOVER_RATE)
    algorithm = kind(
        sampling=IntegerRandomSampling(), crossover=crossover, mutation=Redraw(), **settings
    )
    # pymoo counts the first population as a generation.
    result = minimize(problem, algorithm, ("n_gen", task.generations + 1), seed=task.seed)
    return result.pop.get("X")


def _pymoo(kind: type, task: Task) -> np.ndarray:
    own = {"ref_dirs": task.directions()} if kind is NSGA3 else {}
    return _breed(task, Constrained(task.lookup), kind, pop_size=task.population, **own)


def _pymoo_moead(task: Task) -> np.ndarray:
    own = {"ref_dirs": task.directions(), "decomposition": Tchebicheff()}
    return _breed(task, _Unconstrained(task), MOEAD, **own)


def _pymoo_mopso(task: Task) -> np.ndarray:
    algorithm = MOPSO_CD(pop_size=task.population, archive_size=task.population)
    # It evaluates one more swarm, which it then discards. That is not held against it.
    end = ("n_gen", task.generations + 1)
    return minimize(_Unconstrained(task), algorithm, end, seed=task.seed).algorithm.archive.get("X")


def _pygmo(kind: type, task: Task, **settings: Any) -> np.ndarray:
    batches = pygmo.bfe(pygmo.member_bfe())
    algorithm = kind(gen=task.generations, seed=task.seed, **settings)
    if kind is not pygmo.moead:
        algorithm.set_bfe(batches)
    start = pygmo.population(_Penalised(task), task.population, b=batches, seed=task.seed)
    return pygmo.algorithm(algorithm).evolve(start).get_x()


# By our solver and the peer's name: what returns the genes of its result.
PEERS: dict[tuple[str, str], Callable[[Task], np.ndarray]] = {
    ("spea2", "pymoo"): partial(_pymoo, SPEA2),
    ("nsga3", "pymoo"): partial(_pymoo, NSGA3),
    ("sms-emoa", "pymoo"): partial(_pymoo, SMSEMOA),
    ("moead", "pymoo"): _pymoo_moead,
    ("mopso", "pymoo"): _pymoo_mopso,
    ("moead", "pygmo"): partial(_pygmo, pygmo.moead, weight_generation="low discrepancy"),
    # A generational variant, which evaluates in batches.
    ("moead", "pygmo-gen"): partial(_pygmo, pygmo.moead_gen, weight_generation="low discrepancy"),
    ("mopso", "pygmo"): partial(_pygmo, pygmo.nspso),
}
