"""The buffer of designs scored in one cycle. Every evaluation of `memetic` is made here."""

from typing import NamedTuple

import numpy as np

from morap_dist.problem.evaluator import evaluate_into, total_violation
from morap_dist.problem.tables import LOSS, Tables
from morap_dist.solvers.neighbourhood import copy_into
from morap_dist.solvers.visited import Hashes, mark_visited
from morap_dist.util.arrays import Designs, Floats, Ints
from morap_dist.util.jit import inner

# An operator that finds nothing new to score in this many tries leaves its share to the others.
TRIES_PER_DESIGN = 8


class EvaluationBuffer(NamedTuple):
    """The designs scored so far in a cycle, and the draft: the one that an operator is editing."""

    designs: Designs
    totals: Floats
    violations: Floats
    # One number: how many rows are filled.
    filled: Ints
    visited: Hashes
    # The design being built, and its use of each resource. Its loss is unknown until it is scored.
    draft: Designs
    used: Floats
    chances: Floats


def new_buffer(tables: Tables, size: int, visited: Hashes) -> EvaluationBuffer:
    """Return an empty buffer for `size` evaluations."""
    genes, columns = len(tables.first) - 1, len(tables.ceilings)
    return EvaluationBuffer(
        np.empty((size, genes), np.int32),
        np.empty((size, columns)),
        np.empty(size),
        np.zeros(1, np.int64),
        visited,
        np.zeros(genes, np.int32),
        np.zeros(columns),
        np.empty((len(tables.diagram), 2)),
    )


@inner
def score_draft(tables: Tables, buffer: EvaluationBuffer) -> float:
    """Spend one evaluation on the draft, and return its loss."""
    place = buffer.filled[0]
    buffer.filled[0] += 1
    copy_into(buffer.designs[place], buffer.draft)
    evaluate_into(tables, buffer.draft, buffer.totals[place], buffer.chances)
    buffer.violations[place] = total_violation(tables.ceilings, buffer.totals[place])
    return buffer.totals[place, LOSS]


@inner
def score_draft_if_new(tables: Tables, buffer: EvaluationBuffer) -> bool:
    """Score the draft unless it was visited before, and return whether it was scored."""
    is_new = mark_visited(buffer.visited, buffer.draft)
    if is_new:
        score_draft(tables, buffer)
    return is_new
