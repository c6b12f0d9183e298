"""Annealed walks along the limits, towards the most reliable design."""

from typing import NamedTuple

import numpy as np

from morap_dist.problem.tables import Tables
from morap_dist.solvers.memetic.buffer import TRIES_PER_DESIGN, Batch, score_draft
from morap_dist.solvers.memetic.lagrangian_init import Market, draft_start
from morap_dist.solvers.memetic.repair import excess, load_draft, refit, set_row, step_aside
from morap_dist.solvers.neighbourhood import Moves, copy_into, random_row
from morap_dist.solvers.rng import Stream, below, exponential, uniform
from morap_dist.solvers.visited import signature
from morap_dist.util.arrays import Designs, Floats
from morap_dist.util.deterministic_math import exp
from morap_dist.util.jit import inner, kernel

_STEPS_PER_SUBSYSTEM = 400
_FEWEST_WALKS = 3
# A walk first accepts losing about this share of one subsystem's loss, and cools by e^-4.
_FIRST_TEMPERATURE = 0.5
_COOLING = 4.0
_JUMP_CHANCE = 0.1
_FURTHER_CHANGE_CHANCE = 0.4
_MOST_REFITS = 4
_LOSS, _TEMPERATURE, _STEPS_LEFT = range(3)


class Climber(NamedTuple):
    design: Designs
    state: Floats
    steps: int


def new_climber(tables: Tables, budget: int) -> Climber:
    genes = len(tables.first) - 1
    steps = max(1, min(_STEPS_PER_SUBSYSTEM * genes, budget // _FEWEST_WALKS))
    return Climber(np.zeros(genes, np.int32), np.zeros(3), steps)


@kernel
def climb(
    tables: Tables,
    moves: Moves,
    stream: Stream,
    batch: Batch,
    count: int,
    market: Market,
    climber: Climber,
) -> None:
    """Walk on for up to `count` evaluations. A walk that has cooled gives way to a new one."""
    state, goal = climber.state, batch.filled[0] + count
    cooling = exp(-_COOLING / climber.steps)
    for _ in range(TRIES_PER_DESIGN * count):
        if batch.filled[0] == goal:
            return
        if state[_STEPS_LEFT] <= 0.0:
            draft_start(tables, market, stream, batch, True)
            state[_LOSS], state[_STEPS_LEFT] = np.inf, climber.steps
            state[_TEMPERATURE] = _FIRST_TEMPERATURE / len(batch.draft)
            copy_into(climber.design, batch.draft)
        else:
            load_draft(tables, batch, climber.design)
            _shift(tables, moves, stream, batch)
            state[_STEPS_LEFT] -= 1.0
            state[_TEMPERATURE] *= cooling
            if signature(batch.draft) == signature(climber.design):
                continue
        if excess(tables, batch) == 0.0:
            loss = score_draft(tables, batch)
            if loss <= state[_LOSS] * (1.0 + state[_TEMPERATURE] * exponential(stream)):
                state[_LOSS] = loss
                copy_into(climber.design, batch.draft)


@inner
def _shift(tables: Tables, moves: Moves, stream: Stream, batch: Batch) -> None:
    """Change a subsystem or a few, and let others give up or take up the difference."""
    genes = len(batch.draft)
    while True:
        subsystem = below(stream, genes)
        if uniform(stream) < _JUMP_CHANCE:
            set_row(tables, batch, subsystem, random_row(tables, stream, subsystem))
        else:
            step_aside(tables, moves, stream, batch, subsystem)
        if uniform(stream) > _FURTHER_CHANGE_CHANCE:
            break
    for attempt in range(_MOST_REFITS):
        refit(tables, batch, (subsystem + 1 + below(stream, genes - 1)) % genes)
        if attempt and excess(tables, batch) == 0.0:
            return
