"""The designs that one operator scores. Every evaluation of `memetic` passes through here."""

from typing import NamedTuple

import numpy as np

from morap_dist.problem.evaluator import evaluate_into, violation_of
from morap_dist.problem.tables import LOSS, Tables
from morap_dist.solvers.neighbourhood import copy_into
from morap_dist.solvers.visited import Signatures, first_visit
from morap_dist.util.arrays import Designs, Floats, Ints
from morap_dist.util.jit import inner

# An operator that finds nothing new to score in this many tries leaves its share to the others.
TRIES_PER_DESIGN = 8


class Batch(NamedTuple):
    designs: Designs
    totals: Floats
    violations: Floats
    # One number: how many rows are filled.
    filled: Ints
    visited: Signatures
    # The design being built, and its use of each resource. Its loss is unknown until it is scored.
    draft: Designs
    used: Floats
    chances: Floats


def new_batch(tables: Tables, size: int, visited: Signatures) -> Batch:
    genes, columns = len(tables.first) - 1, len(tables.ceilings)
    return Batch(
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
def score_draft(tables: Tables, batch: Batch) -> float:
    """Spend one evaluation on the draft, and return its loss."""
    place = batch.filled[0]
    batch.filled[0] += 1
    copy_into(batch.designs[place], batch.draft)
    evaluate_into(tables, batch.draft, batch.totals[place], batch.chances)
    batch.violations[place] = violation_of(tables.ceilings, batch.totals[place])
    return batch.totals[place, LOSS]


@inner
def score_draft_if_new(tables: Tables, batch: Batch) -> bool:
    is_new = first_visit(batch.visited, batch.draft)
    if is_new:
        score_draft(tables, batch)
    return is_new
