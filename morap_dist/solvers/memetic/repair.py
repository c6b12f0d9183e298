"""Edits to the draft design, and its repair when it exceeds the resource limits.

Only resources are added up here, so nothing counts as an evaluation.
"""

import numpy as np

from morap_dist.problem.tables import LOSS, Tables
from morap_dist.solvers.memetic.buffer import EvaluationBuffer
from morap_dist.solvers.neighbourhood import Moves, draw_neighbour
from morap_dist.solvers.rng import Stream, draw_below
from morap_dist.util.arrays import Designs
from morap_dist.util.jit import inner

NO_SUBSYSTEM = -1
_REPAIR_SAMPLES = 8
_REPAIR_FAILURES = 4


@inner
def load_draft(tables: Tables, buffer: EvaluationBuffer, design: Designs) -> None:
    """Make `design` the draft, and add up its resources."""
    for subsystem in range(len(design)):
        buffer.draft[subsystem] = design[subsystem]
    for column in range(1, len(buffer.used)):
        total = 0.0
        for row in design:
            total += tables.values[np.uint32(row), column]
        buffer.used[column] = total


@inner
def set_row(tables: Tables, buffer: EvaluationBuffer, subsystem: int, row: int) -> None:
    """Give one subsystem of the draft another row, and update the resources used."""
    old = buffer.draft[subsystem]
    buffer.draft[subsystem] = row
    for column in range(1, len(buffer.used)):
        buffer.used[column] += tables.values[row, column] - tables.values[old, column]


@inner
def move_to_neighbour(
    tables: Tables, moves: Moves, stream: Stream, buffer: EvaluationBuffer, subsystem: int
) -> None:
    """Give one subsystem of the draft a random neighbour of its row."""
    row = draw_neighbour(moves, stream, buffer.draft[subsystem])
    set_row(tables, buffer, subsystem, row)


@inner
def measure_excess_with(tables: Tables, buffer: EvaluationBuffer, old: int, row: int) -> float:
    """Return the draft's relative excess over the resource limits if `row` replaced `old`."""
    total = 0.0
    for column in range(1, len(buffer.used)):
        change = tables.values[np.uint32(row), column] - tables.values[np.uint32(old), column]
        ceiling = tables.ceilings[column]
        if buffer.used[column] + change > ceiling:
            total += (buffer.used[column] + change - ceiling) / (ceiling if ceiling > 0.0 else 1.0)
    return total


@inner
def measure_excess(tables: Tables, buffer: EvaluationBuffer) -> float:
    """Return the draft's relative excess over the resource limits, which is 0 if it fits."""
    return measure_excess_with(tables, buffer, buffer.draft[0], buffer.draft[0])


@inner
def refit(tables: Tables, buffer: EvaluationBuffer, subsystem: int) -> None:
    """Give a subsystem its most reliable row that fits, or else the row that comes closest."""
    old = buffer.draft[subsystem]
    best, least = int(np.int64(old)), np.inf
    for row in range(tables.first[subsystem + 1] - 1, tables.first[subsystem] - 1, -1):
        over = measure_excess_with(tables, buffer, old, row)
        if over < least:
            best, least = row, over
            if over == 0.0:
                break
    set_row(tables, buffer, subsystem, best)


@inner
def repair(
    tables: Tables, moves: Moves, stream: Stream, buffer: EvaluationBuffer, spared: int
) -> bool:
    """Move subsystems to neighbouring rows until the draft fits, and return whether it does.

    Of a few sampled moves, each step takes the one that adds least loss for the excess that it
    removes. The subsystem `spared` is never changed.
    """
    over, failures = measure_excess(tables, buffer), 0
    while over > 0.0 and failures < _REPAIR_FAILURES:
        best_subsystem, best_row, least_harm = NO_SUBSYSTEM, 0, np.inf
        for _ in range(_REPAIR_SAMPLES):
            subsystem = draw_below(stream, len(buffer.draft))
            old = buffer.draft[subsystem]
            row = draw_neighbour(moves, stream, old)
            freed = over - measure_excess_with(tables, buffer, old, row)
            if subsystem != spared and freed > 1e-9 * over:
                harm = (tables.values[row, LOSS] - tables.values[old, LOSS]) / freed
                if harm < least_harm:
                    best_subsystem, best_row, least_harm = subsystem, int(np.int64(row)), harm
        if best_subsystem == NO_SUBSYSTEM:
            failures += 1
        else:
            set_row(tables, buffer, best_subsystem, best_row)
            over, failures = measure_excess(tables, buffer), 0
    return over == 0.0
