"""R-M: non-equilibrium simulated annealing and a simplex-like phase, after Ravi et al. (1997)."""

from typing import NamedTuple

import numpy as np

from morap_dist.problem.evaluator import violation_of
from morap_dist.problem.model import Problem
from morap_dist.problem.tables import TIE, Tables
from morap_dist.solvers.baselines.incumbent import (
    Record,
    is_spent,
    new_record,
    objective_column,
    outcome_of,
    score,
)
from morap_dist.solvers.neighbourhood import Moves, copy_into, moves_of, random_neighbour, randomize
from morap_dist.solvers.outcome import Outcome
from morap_dist.solvers.rng import Stream, below, new_stream, uniform
from morap_dist.solvers.settings import DEFAULT_ITERATIONS, AnnealingSettings
from morap_dist.util.arrays import Designs, Floats
from morap_dist.util.deterministic_math import exp, log
from morap_dist.util.jit import inner, kernel

_TRIALS_PER_SUBSYSTEM = 2
_MOST_TRIALS = 200
_MOST_CHANGES = 3
_MOST_SAVED = 20
# The weight of a violation grows as the search cools, so that it ends among feasible designs.
_PENALTY_PER_STEP = 0.25
_SIMPLEX_PENALTY = 100.0
_STEPS_AT_A_TIME = 1000


class Walk(NamedTuple):
    design: Designs
    totals: Floats
    trial: Designs
    trial_totals: Floats
    # Good designs met on the way, and their energies under the simplex phase's penalty.
    saved: Designs
    saved_energies: Floats


def search(problem: Problem, settings: AnnealingSettings, seed: int, history: bool) -> Outcome:
    record, stream = new_record(problem, settings.max_evaluations), new_stream(seed, "rm")
    _cool_and_reflect(problem, record, stream, settings)
    # A budget with no length is spent on fresh starts, not at a temperature of nearly zero.
    while settings.iterations is None and not is_spent(record):
        _cool_and_reflect(problem, record, stream, settings)
    return outcome_of(problem, record, history)


def _cool_and_reflect(
    problem: Problem, record: Record, stream: Stream, settings: AnnealingSettings
) -> None:
    tables, moves, genes = problem.single_tables, moves_of(problem), len(problem.subsystems)
    design, trial = np.zeros((2, genes), np.int32)
    totals, trial_totals = np.zeros((2, len(tables.ceilings)))
    places = min(genes + 1, _MOST_SAVED)
    saved = np.zeros((places, genes), np.int32)
    walk = Walk(design, totals, trial, trial_totals, saved, np.full(places, np.inf))
    steps = settings.iterations or DEFAULT_ITERATIONS
    for start in range(0, steps, _STEPS_AT_A_TIME):
        stop = min(start + _STEPS_AT_A_TIME, steps)
        _anneal(tables, moves, record, walk, stream, settings.cooling, start, stop)
        if is_spent(record):
            return
    while np.isfinite(walk.saved_energies).all():
        if not _offer(tables, record, walk, _reflection(problem, walk)):
            return


def _reflection(problem: Problem, walk: Walk) -> Designs:
    """The worst saved design mirrored in the centroid of the rest, at the nearest table rows."""
    units = problem.counts[walk.saved].astype(np.int64)
    worst, rest = units[walk.saved_energies.argmax()], len(units) - 1
    # Scaled by `rest`, the mirror image is whole, so no rounding can differ between machines.
    target = 2 * (units.sum(axis=0) - worst) - rest * worst
    first = problem.tables.first
    owners = np.repeat(np.arange(len(target)), np.diff(first))
    distances = np.abs(rest * problem.counts.astype(np.int64) - target[owners]).sum(axis=1)
    return np.lexsort((distances, owners))[first[:-1]].astype(np.int32)


@kernel
def _offer(tables: Tables, record: Record, walk: Walk, design: Designs) -> bool:
    copy_into(walk.trial, design)
    return score(tables, record, walk.trial, walk.trial_totals) and _save(tables, record, walk)


@kernel
def _anneal(
    tables: Tables,
    moves: Moves,
    record: Record,
    walk: Walk,
    stream: Stream,
    cooling: float,
    start: int,
    stop: int,
) -> None:
    if start == 0:
        randomize(tables, stream, walk.design)
        score(tables, record, walk.design, walk.totals)
    for step in range(start, stop):
        temperature, penalty = exp(-cooling * step), 1.0 + _PENALTY_PER_STEP * step
        energy = _energy(tables, record, walk.totals, penalty)
        for _ in range(min(_TRIALS_PER_SUBSYSTEM * len(walk.design), _MOST_TRIALS)):
            _propose(moves, walk, stream)
            if not score(tables, record, walk.trial, walk.trial_totals):
                return
            rise = _energy(tables, record, walk.trial_totals, penalty) - energy
            if uniform(stream) < 1.0 / (1.0 + exp(rise / temperature)):
                copy_into(walk.design, walk.trial)
                copy_into(walk.totals, walk.trial_totals)
                _save(tables, record, walk)
                energy += rise
                if rise < -TIE:
                    break


@inner
def _propose(moves: Moves, walk: Walk, stream: Stream) -> None:
    copy_into(walk.trial, walk.design)
    for _ in range(1 + below(stream, _MOST_CHANGES)):
        subsystem = below(stream, len(walk.design))
        walk.trial[subsystem] = random_neighbour(moves, stream, walk.trial[subsystem])


@inner
def _energy(tables: Tables, record: Record, totals: Floats, penalty: float) -> float:
    """The logarithm frees the temperature from the objective's units."""
    objective = max(totals[objective_column(record)], 1e-300)
    return log(objective) + penalty * violation_of(tables.ceilings, totals)


@inner
def _save(tables: Tables, record: Record, walk: Walk) -> bool:
    """Put the trial design in the place of the worst saved one, if it is better and new."""
    energy, worst = _energy(tables, record, walk.trial_totals, _SIMPLEX_PENALTY), 0
    for place in range(len(walk.saved)):
        if abs(walk.saved_energies[place] - energy) <= TIE:
            return False
        if walk.saved_energies[place] > walk.saved_energies[worst]:
            worst = place
    if energy >= walk.saved_energies[worst]:
        return False
    copy_into(walk.saved[worst], walk.trial)
    walk.saved_energies[worst] = energy
    return True
