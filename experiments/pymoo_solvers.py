"""Any pymoo algorithm as a solver. pymoo.toml puts several in a study beside ours.

Name one in a study, as `use = "pymoo_solvers:search"` with `algorithm = "nsga3.NSGA3"`, or set one
up yourself and hand it to `run`:

    def mine(problem, rng):
        return run(NSGA2(pop_size=40, crossover=UX()), problem, rng)

pymoo must be installed wherever the runs execute: `pip install pymoo`.
"""

import copy
import inspect
import math
from importlib import import_module
from typing import Any

import numpy as np
from pymoo.algorithms.base.genetic import GeneticAlgorithm
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.rnd import IntegerRandomSampling
from pymoo.util.ref_dirs import get_reference_directions

DEFAULT_ROUNDS = 151
# What an algorithm that takes its pace from the budget plans for, where only time is given.
OPEN_HORIZON = 100_000
# Added to each scaled objective of an infeasible design, with its violation.
PENALTY = 10.0


def search(
    problem: Any, rng: np.random.Generator, algorithm: str = "nsga2.NSGA2", population: int = 100
) -> np.ndarray:
    """Run a class of `pymoo.algorithms.moo`, with pymoo's usual operators for these genes."""
    module, _, name = algorithm.rpartition(".")
    kind = getattr(import_module(f"pymoo.algorithms.moo.{module}"), name)
    parameters, settings = inspect.signature(kind).parameters, dict[str, Any](pop_size=population)
    if "ref_dirs" in parameters:
        # Such an algorithm has a member for each direction.
        settings = {"ref_dirs": _spread_directions(len(problem.objectives), population)}
    if "crossover" in parameters:
        settings |= _choose_operators(problem)
    return run(kind(**settings), problem, rng)


def nsga2(problem: Any, rng: np.random.Generator, population: int = 100) -> np.ndarray:
    return search(problem, rng, "nsga2.NSGA2", population)


def sms_emoa(problem: Any, rng: np.random.Generator, population: int = 100) -> np.ndarray:
    return search(problem, rng, "sms.SMSEMOA", population)


def run(algorithm: Any, problem: Any, rng: np.random.Generator) -> np.ndarray:
    """Run a copy of any algorithm from `problem.start`, and return the designs that it holds.

    Genes are rounded where they must be whole. MOEA/D refuses constraints, and gets a penalty.
    """
    task = _Task(problem, is_penalised=isinstance(algorithm, MOEAD))
    algorithm = drive(copy.deepcopy(algorithm), task, problem, rng, problem.start)
    return task.round(Population.merge(algorithm.pop, algorithm.opt).get("X"))


def drive(
    algorithm: Any, task: Problem, problem: Any, rng: np.random.Generator, starts: Any
) -> Any:
    """Ask, evaluate and tell until the budget is spent, and return the algorithm."""
    size = getattr(algorithm, "pop_size", None) or 100
    default = math.inf if problem.max_seconds else DEFAULT_ROUNDS * size
    budget = problem.max_evaluations or default
    generations = math.ceil((OPEN_HORIZON if budget == math.inf else budget) / size)
    algorithm.setup(task, termination=("n_gen", generations), seed=int(rng.integers(2**31)))
    while (left := budget - problem.evaluations) > 0:
        children = algorithm.ask()
        if children is None:  # Mating found nothing new: the search space is used up.
            break
        if not algorithm.is_initialized:
            for child, genes in zip(children, starts, strict=False):
                child.X = genes
        if isinstance(children, Population) and len(children) > left:
            if problem.evaluations and not isinstance(algorithm, GeneticAlgorithm):
                break  # A swarm cannot move in part.
            children = children[:left]
        algorithm.evaluator.eval(task, children)
        algorithm.tell(children)
    return algorithm


class _Task(Problem):
    def __init__(self, problem: Any, is_penalised: bool) -> None:
        super().__init__(
            n_var=len(problem.lower),
            n_obj=len(problem.objectives),
            n_ieq_constr=0 if is_penalised else 1,
            xl=problem.lower,
            xu=problem.upper,
        )
        self._problem, self._scales = problem, None

    def round(self, genes: np.ndarray) -> np.ndarray:
        genes = np.clip(genes.astype(float), self.xl, self.xu)
        return np.where(self._problem.integer, np.rint(genes), genes)

    def _evaluate(self, genes: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        objectives, violation = self._problem.evaluate(self.round(genes))
        if self.n_ieq_constr:
            out["F"], out["G"] = objectives, violation
            return
        if self._scales is None:
            # The first population sets the scales, as MOEA/D has no normalisation of its own.
            self._scales = np.maximum(np.abs(objectives).max(axis=0), 1e-300)
        out["F"] = objectives / self._scales + ((violation > 0) * (PENALTY + violation))[:, None]


class _Rounding(Repair):
    def _do(self, problem: _Task, genes: np.ndarray, **kwargs: Any) -> np.ndarray:
        return problem.round(genes)


def _choose_operators(problem: Any) -> dict[str, Any]:
    """Return pymoo's real-valued operators with rounding, which is its usual way with integers."""
    if not problem.integer.all():
        crossover, mutation = SBX(eta=15, prob=0.9, vtype=float), PM(eta=20, vtype=float)
        return {"crossover": crossover, "mutation": mutation, "repair": _Rounding()}
    rounded = {"eta": 3.0, "vtype": float, "repair": RoundingRepair()}
    crossover, mutation = SBX(prob=0.9, **rounded), PM(prob=1.0, **rounded)
    return {"sampling": IntegerRandomSampling(), "crossover": crossover, "mutation": mutation}


def _spread_directions(objectives: int, most: int) -> np.ndarray:
    """Return as many Das-Dennis directions as the population has room for."""
    partitions = 1
    while math.comb(partitions + objectives, objectives - 1) <= most:
        partitions += 1
    return get_reference_directions("das-dennis", objectives, n_partitions=partitions)
