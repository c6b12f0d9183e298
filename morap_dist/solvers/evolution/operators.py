"""The settings of crossover and mutation, and the tables of a problem that a generation reads."""

from typing import NamedTuple, get_args
from weakref import WeakKeyDictionary

import numpy as np

from morap_dist.problem.model import Problem
from morap_dist.solvers.evolution.distributions import tabulate_quantiles
from morap_dist.solvers.evolution.population import pack_summands
from morap_dist.solvers.neighbourhood import Moves, find_moves
from morap_dist.solvers.settings import Crossover, EvolutionSettings, Mutation
from morap_dist.util.arrays import Floats

# In the order of the settings' values.
ONE_POINT, TWO_POINT, UNIFORM, SBX = range(4)
RESET, STEP, POLYNOMIAL = range(3)

_CROSSOVERS, _MUTATIONS = get_args(Crossover), get_args(Mutation)
_NO_MOVES = Moves(np.zeros(0, np.int64), np.zeros(0, np.int32))
_NO_QUANTILES = (np.zeros(0), np.zeros(0))
_summands_by_problem: "WeakKeyDictionary[Problem, Floats]" = WeakKeyDictionary()


class Operators(NamedTuple):
    """All that compiled code needs to make and score children. A table not in use is empty."""

    crossover: int
    crossover_rate: float
    mutation: int
    mutation_rate: float
    # The neighbours of each table row, for step mutation.
    moves: Moves
    # The quantiles of SBX's spread factor, and of polynomial mutation's shift.
    spreads: Floats
    shifts: Floats
    # The problem's table as `evaluate_slots` reads it.
    summands: Floats


def number_operators(settings: EvolutionSettings) -> tuple[int, float, int, float]:
    """Return the kind and the rate of crossover, and then of mutation, from resolved settings."""
    assert settings.mutation_rate is not None
    crossover = _CROSSOVERS.index(settings.crossover)
    mutation = _MUTATIONS.index(settings.mutation)
    return crossover, settings.crossover_rate, mutation, settings.mutation_rate


def prepare_operators(problem: Problem, settings: EvolutionSettings) -> Operators:
    """Return the operators that resolved settings ask for. Each table is computed only once."""
    crossover, crossover_rate, mutation, mutation_rate = number_operators(settings)
    if (summands := _summands_by_problem.get(problem)) is None:
        summands = _summands_by_problem[problem] = pack_summands(problem.tables)
    return Operators(
        crossover,
        crossover_rate,
        mutation,
        mutation_rate,
        find_moves(problem) if mutation == STEP else _NO_MOVES,
        *(tabulate_quantiles() if crossover == SBX or mutation == POLYNOMIAL else _NO_QUANTILES),
        summands,
    )
