"""What every solver hands back."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from morap_dist.pareto.front import front_indices, optimum_indices
from morap_dist.pareto.thinning import thin_evenly
from morap_dist.problem.evaluator import evaluate
from morap_dist.problem.model import Problem
from morap_dist.util.arrays import Designs, Floats, Ints

MAX_CHECKPOINTS = 25


class History(NamedTuple):
    """The feasible points that a solver held at each checkpoint. Some may be dominated."""

    # Strictly rising. The last checkpoint is the end of the run and holds its front.
    evaluations: Ints
    # Checkpoint c owns points[first[c]:first[c + 1]], which may be empty.
    first: Ints
    # Shape (points, objectives): the loss, then the objective resources.
    points: Floats


@dataclass(frozen=True, eq=False)
class Outcome:
    """A front, least reliable first: one design if single-objective, none if none is feasible."""

    designs: Designs
    totals: Floats
    evaluations: int
    proven: bool
    history: History


def history_of(snapshots: dict[int, Floats]) -> History | None:
    """Checkpoints from points by number of evaluations, thinned to leave room for a final one."""
    if not snapshots:
        return None
    marks = thin_evenly(np.array(sorted(snapshots)), MAX_CHECKPOINTS - 1)
    parts = [snapshots[mark] for mark in marks]
    return History(marks, np.cumsum([0, *map(len, parts)]), np.concatenate(parts))


def build_outcome(
    problem: Problem,
    candidates: Designs,
    evaluations: int,
    *,
    single: bool = False,
    proven: bool = False,
    earlier: History | None = None,
) -> Outcome:
    """Evaluate a solver's candidates afresh and keep their front, or the best one if `single`.

    `earlier` holds the checkpoints before the end of the run.
    """
    tables = problem.single_tables if single else problem.tables
    candidates = np.require(candidates, np.int32, ["C", "W"])
    totals, violations = evaluate(tables, candidates)
    feasible = np.flatnonzero(violations == 0)
    if single:
        kept = feasible[optimum_indices(totals[feasible], problem.single_column)]
    else:
        kept = feasible[front_indices(totals[feasible], tables.objectives)]
    history = _with_final_checkpoint(earlier, evaluations, totals[kept, : tables.objectives])
    return Outcome(candidates[kept], totals[kept], int(evaluations), proven, history)


def _with_final_checkpoint(earlier: History | None, evaluations: int, front: Floats) -> History:
    if earlier is None:
        return History(np.array([evaluations]), np.array([0, len(front)]), front)
    count = int(np.searchsorted(earlier.evaluations, evaluations))
    points = np.concatenate([earlier.points[: earlier.first[count]], front])
    return History(
        np.concatenate([earlier.evaluations[:count], [evaluations]]),
        np.concatenate([earlier.first[: count + 1], [len(points)]]),
        points,
    )
