"""DEAP's NSGA-II as a solver. libraries.toml puts it in a study beside ours.

DEAP must be installed wherever the runs execute: `pip install deap`. It draws from Python's
`random`, which is seeded for each run.
"""

import random
from typing import Any

import numpy as np
from deap import base, tools

DEFAULT_GENERATIONS = 150
CROSSOVER_RATE = 0.9


class _Fitness(base.Fitness):
    """Minimised objectives, under Deb's rule: of two designs, the one that violates less wins."""

    def __init__(self, objectives: list[float], violation: float) -> None:
        self.weights = (-1.0,) * len(objectives)
        super().__init__(objectives)
        self.violation = violation

    def dominates(self, other: "_Fitness", obj: slice = slice(None)) -> bool:
        if self.violation or other.violation:
            return self.violation < other.violation
        return super().dominates(other, obj)


class _Individual(list):
    fitness: _Fitness


def nsga2(problem: Any, rng: np.random.Generator, population: int = 100) -> np.ndarray:
    """Evolve a population with uniform crossover and uniform integer mutation."""
    budget = problem.max_evaluations or population * (DEFAULT_GENERATIONS + 1)
    lower, upper = problem.lower.tolist(), problem.upper.tolist()
    children = rng.integers(lower, problem.upper + 1, (population, len(lower))).tolist()
    members: list[_Individual] = []
    while room := budget - problem.evaluations:
        members = tools.selNSGA2(members + _score(problem, children[:room]), population)
        # DEAP's tournaments take members four at a time.
        entrants = members * 4
        children = [list(each) for each in tools.selTournamentDCD(entrants, len(entrants))]
        del children[population:]
        for first, second in zip(children[::2], children[1::2], strict=False):
            if random.random() < CROSSOVER_RATE:
                tools.cxUniform(first, second, 0.5)
        for child in children:
            tools.mutUniformInt(child, lower, upper, 1 / len(lower))
    return np.array(members)


def _score(problem: Any, designs: list[list[int]]) -> list[_Individual]:
    """Evaluate designs in one call, and return them as DEAP's individuals."""
    scores, individuals = problem.evaluate(designs), [_Individual(each) for each in designs]
    for individual, objectives, violation in zip(individuals, *scores, strict=True):
        individual.fitness = _Fitness(objectives.tolist(), float(violation))
    return individuals
