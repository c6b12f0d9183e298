"""The record of one turn of local search. Each of its evaluations is made and counted here."""

from typing import NamedTuple

import numpy as np

from morap_dist.problem.rrap.evaluator import RrapTables, RrapWorkspace, new_workspace, score_genes
from morap_dist.solvers.neighbourhood import copy_into
from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.jit import inlined, inner

SPENT, KEPT = range(2)


class Trials(NamedTuple):
    """The designs that a turn has scored, without the probes that only measure a slope."""

    designs: Floats
    totals: Floats
    # For each row, how many evaluations the turn had spent once it was scored.
    numbers: Ints
    # The evaluations spent, and the rows kept.
    counts: Ints
    budget: int
    scratch: RrapWorkspace


def new_trials(rrap: RrapTables, rows: int, budget: int) -> Trials:
    return Trials(
        np.empty((rows, len(rrap.lower))),
        np.empty((rows, len(rrap.ceilings))),
        np.empty(rows, np.int64),
        np.zeros(2, np.int64),
        budget,
        new_workspace(rrap),
    )


@inlined
def is_over(trials: Trials) -> bool:
    """Return whether the turn has run out of evaluations or of rows."""
    return trials.counts[SPENT] >= trials.budget or trials.counts[KEPT] >= len(trials.numbers)


@inner
def score(rrap: RrapTables, trials: Trials, genes: Floats, totals: Floats, keep: bool) -> None:
    """Spend one evaluation to write a design's totals. Once the turn is over, do nothing."""
    if is_over(trials):
        return
    score_genes(rrap, genes, totals, trials.scratch)
    trials.counts[SPENT] += 1
    if keep:
        row = trials.counts[KEPT]
        copy_into(trials.designs[row], genes)
        copy_into(trials.totals[row], totals)
        trials.numbers[row], trials.counts[KEPT] = trials.counts[SPENT], row + 1
