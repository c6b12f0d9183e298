"""Edit a draft so that it meets the resource limits. Only resources are added up here."""

import numpy as np

from morap_dist.problem.tables import LOSS, Tables
from morap_dist.solvers.memetic.buffer import Batch
from morap_dist.solvers.neighbourhood import Moves, random_neighbour
from morap_dist.solvers.rng import Stream, below
from morap_dist.util.arrays import Designs
from morap_dist.util.jit import inner

NO_SUBSYSTEM = -1
_REPAIR_SAMPLES = 8
_REPAIR_FAILURES = 4


@inner
def load_draft(tables: Tables, batch: Batch, design: Designs) -> None:
    for subsystem in range(len(design)):
        batch.draft[subsystem] = design[subsystem]
    for column in range(1, len(batch.used)):
        total = 0.0
        for row in design:
            total += tables.values[np.uint32(row), column]
        batch.used[column] = total


@inner
def set_row(tables: Tables, batch: Batch, subsystem: int, row: int) -> None:
    old = batch.draft[subsystem]
    batch.draft[subsystem] = row
    for column in range(1, len(batch.used)):
        batch.used[column] += tables.values[row, column] - tables.values[old, column]


@inner
def step_aside(tables: Tables, moves: Moves, stream: Stream, batch: Batch, subsystem: int) -> None:
    row = random_neighbour(moves, stream, batch.draft[subsystem])
    set_row(tables, batch, subsystem, row)


@inner
def excess_with(tables: Tables, batch: Batch, old: int, row: int) -> float:
    """The draft's relative excess over the resource limits if `row` took the place of `old`."""
    total = 0.0
    for column in range(1, len(batch.used)):
        change = tables.values[np.uint32(row), column] - tables.values[np.uint32(old), column]
        ceiling = tables.ceilings[column]
        if batch.used[column] + change > ceiling:
            total += (batch.used[column] + change - ceiling) / (ceiling if ceiling > 0.0 else 1.0)
    return total


@inner
def excess(tables: Tables, batch: Batch) -> float:
    return excess_with(tables, batch, batch.draft[0], batch.draft[0])


@inner
def refit(tables: Tables, batch: Batch, subsystem: int) -> None:
    """Give a subsystem its most reliable row that fits, or else the row that comes closest."""
    old = batch.draft[subsystem]
    best, least = int(np.int64(old)), np.inf
    for row in range(tables.first[subsystem + 1] - 1, tables.first[subsystem] - 1, -1):
        over = excess_with(tables, batch, old, row)
        if over < least:
            best, least = row, over
            if over == 0.0:
                break
    set_row(tables, batch, subsystem, best)


@inner
def repair(tables: Tables, moves: Moves, stream: Stream, batch: Batch, spared: int) -> bool:
    """Take the least harmful of a few sampled steps down, until the draft fits. False if stuck."""
    over, failures = excess(tables, batch), 0
    while over > 0.0 and failures < _REPAIR_FAILURES:
        best_subsystem, best_row, least_harm = NO_SUBSYSTEM, 0, np.inf
        for _ in range(_REPAIR_SAMPLES):
            subsystem = below(stream, len(batch.draft))
            old = batch.draft[subsystem]
            row = random_neighbour(moves, stream, old)
            freed = over - excess_with(tables, batch, old, row)
            if subsystem != spared and freed > 1e-9 * over:
                harm = (tables.values[row, LOSS] - tables.values[old, LOSS]) / freed
                if harm < least_harm:
                    best_subsystem, best_row, least_harm = subsystem, int(np.int64(row)), harm
        if best_subsystem == NO_SUBSYSTEM:
            failures += 1
        else:
            set_row(tables, batch, best_subsystem, best_row)
            over, failures = excess(tables, batch), 0
    return over == 0.0
