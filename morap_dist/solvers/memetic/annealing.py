"""Simulated annealing along the resource limits, towards the most reliable feasible design."""

from typing import NamedTuple

import numpy as np

from morap_dist.problem.tables import Tables
from morap_dist.solvers.memetic.draft import (
    TRIES_PER_DESIGN,
    EvaluationBuffer,
    load_draft,
    measure_excess,
    move_to_neighbour,
    refit,
    score_draft,
    set_row,
)
from morap_dist.solvers.memetic.lagrangian_init import Pricing, draft_start
from morap_dist.solvers.neighbourhood import Moves, copy_into, draw_row
from morap_dist.solvers.rng import Stream, draw_below, draw_exponential, draw_uniform
from morap_dist.solvers.visited import hash_design
from morap_dist.util.arrays import Designs, Floats
from morap_dist.util.deterministic_math import exp
from morap_dist.util.jit import inner, kernel

_STEPS_PER_SUBSYSTEM = 400
_FEWEST_WALKS = 3
# At first a walk accepts a rise of about this share of one subsystem's loss. It cools by e^-4.
_FIRST_TEMPERATURE = 0.5
_COOLING = 4.0
_JUMP_CHANCE = 0.1
_FURTHER_CHANGE_CHANCE = 0.4
_MOST_REFITS = 4
_LOSS, _TEMPERATURE, _STEPS_LEFT = range(3)


class Walk(NamedTuple):
    """An annealing walk, which carries on from one cycle to the next.

    `state` holds the design's loss, the temperature and the steps left, of `steps` in all.
    """

    design: Designs
    state: Floats
    steps: int


def new_walk(tables: Tables, budget: int) -> Walk:
    """Return a walk that is short enough to be run several times within the budget."""
    genes = len(tables.first) - 1
    steps = max(1, min(_STEPS_PER_SUBSYSTEM * genes, budget // _FEWEST_WALKS))
    return Walk(np.zeros(genes, np.int32), np.zeros(3), steps)


@kernel
def anneal(
    tables: Tables,
    moves: Moves,
    stream: Stream,
    buffer: EvaluationBuffer,
    count: int,
    pricing: Pricing,
    walk: Walk,
) -> None:
    """Continue the walk for up to `count` evaluations, and start a new one when it ends."""
    state, goal = walk.state, buffer.filled[0] + count
    cooling = exp(-_COOLING / walk.steps)
    for _ in range(TRIES_PER_DESIGN * count):
        if buffer.filled[0] == goal:
            return
        if state[_STEPS_LEFT] <= 0.0:
            draft_start(tables, pricing, stream, buffer, True)
            state[_LOSS], state[_STEPS_LEFT] = np.inf, walk.steps
            state[_TEMPERATURE] = _FIRST_TEMPERATURE / len(buffer.draft)
            copy_into(walk.design, buffer.draft)
        else:
            load_draft(tables, buffer, walk.design)
            _perturb(tables, moves, stream, buffer)
            state[_STEPS_LEFT] -= 1.0
            state[_TEMPERATURE] *= cooling
            if hash_design(buffer.draft) == hash_design(walk.design):
                continue
        if measure_excess(tables, buffer) == 0.0:
            loss = score_draft(tables, buffer)
            if loss <= state[_LOSS] * (1.0 + state[_TEMPERATURE] * draw_exponential(stream)):
                state[_LOSS] = loss
                copy_into(walk.design, buffer.draft)


@inner
def _perturb(tables: Tables, moves: Moves, stream: Stream, buffer: EvaluationBuffer) -> None:
    """Change one or more subsystems of the draft, then refit others to the resources left."""
    genes = len(buffer.draft)
    while True:
        subsystem = draw_below(stream, genes)
        if draw_uniform(stream) < _JUMP_CHANCE:
            set_row(tables, buffer, subsystem, draw_row(tables.first, stream, subsystem))
        else:
            move_to_neighbour(tables, moves, stream, buffer, subsystem)
        if draw_uniform(stream) > _FURTHER_CHANGE_CHANCE:
            break
    for attempt in range(_MOST_REFITS):
        refit(tables, buffer, (subsystem + 1 + draw_below(stream, genes - 1)) % genes)
        if attempt and measure_excess(tables, buffer) == 0.0:
            return
