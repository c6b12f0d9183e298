"""What a single-objective search keeps: its count of evaluations, its best design, its progress."""

from typing import NamedTuple

import numpy as np

from morap_dist.problem.evaluator import evaluate_into, violation_of
from morap_dist.problem.model import Problem
from morap_dist.problem.tables import CERTAIN_FAILURE, LOSS, TIE, Tables
from morap_dist.solvers.neighbourhood import copy_into
from morap_dist.solvers.outcome import Outcome, build_outcome, history_of
from morap_dist.util.arrays import Designs, Floats, Ints
from morap_dist.util.jit import inner

SPENT, _BUDGET, _COLUMN, _IMPROVEMENTS, _TRAIL_LENGTH, _NEXT_MARK = range(6)
# Marks lie a quarter further apart each time, so these outlast any budget.
_TRAIL_PLACES = 200


class Record(NamedTuple):
    counters: Ints
    best: Designs
    best_totals: Floats
    # The last improvement before each mark: its evaluation's number, then its totals.
    trail: Floats
    chances: Floats


def new_record(problem: Problem, max_evaluations: int | None) -> Record:
    columns = len(problem.single_ceilings)
    return Record(
        np.array([0, max_evaluations or 2**62, problem.single_column, 0, 0, 0]),
        np.zeros(len(problem.subsystems), np.int32),
        np.full(columns, np.inf),
        np.zeros((_TRAIL_PLACES, 1 + columns)),
        np.zeros((len(problem.tables.diagram), 2)),
    )


def improvements(record: Record) -> int:
    return int(record.counters[_IMPROVEMENTS])


def is_spent(record: Record) -> bool:
    return bool(record.counters[SPENT] >= record.counters[_BUDGET])


def outcome_of(problem: Problem, record: Record, history: bool) -> Outcome:
    found = record.best[np.newaxis][: min(1, improvements(record))]
    trail = record.trail[: record.counters[_TRAIL_LENGTH] if history else 0]
    points = trail[:, np.newaxis, 1 : 1 + problem.tables.objectives]
    earlier = history_of(dict(zip(map(int, trail[:, 0]), points, strict=True)))
    return build_outcome(problem, found, record.counters[SPENT], single=True, earlier=earlier)


@inner
def objective_column(record: Record) -> int:
    return record.counters[_COLUMN]


@inner
def score(tables: Tables, record: Record, design: Designs, totals: Floats) -> bool:
    """Evaluate a design, and keep it if it is the best yet. False if the budget is spent."""
    if record.counters[SPENT] >= record.counters[_BUDGET]:
        return False
    record.counters[SPENT] += 1
    evaluate_into(tables, design, totals, record.chances)
    if _is_best(tables, record, totals):
        _keep(record, design, totals)
    return True


@inner
def score_change(
    tables: Tables,
    record: Record,
    design: Designs,
    totals: Floats,
    subsystem: int,
    row: int,
    changed: Floats,
) -> bool:
    """As `score`, for `design` with one row replaced. In series that takes constant time."""
    old = design[subsystem]
    if not len(tables.diagram) and totals[LOSS] < CERTAIN_FAILURE:
        for column in range(len(totals)):
            changed[column] = totals[column] - tables.values[old, column]
            changed[column] = max(changed[column], 0.0) + tables.values[row, column]
        if record.counters[SPENT] < record.counters[_BUDGET] and not _is_best(
            tables, record, changed
        ):
            record.counters[SPENT] += 1
            return True
    design[subsystem] = row
    scored = score(tables, record, design, changed)
    design[subsystem] = old
    return scored


@inner
def _is_best(tables: Tables, record: Record, totals: Floats) -> bool:
    if violation_of(tables.ceilings, totals) > 0.0:
        return False
    # Ties in the objective go to the other columns in turn.
    for place in range(len(totals) + 1):
        column = place - 1 if place else objective_column(record)
        if abs(totals[column] - record.best_totals[column]) > TIE * totals[column]:
            return totals[column] < record.best_totals[column]
    return False


@inner
def _keep(record: Record, design: Designs, totals: Floats) -> None:
    counters = record.counters
    copy_into(record.best, design)
    copy_into(record.best_totals, totals)
    counters[_IMPROVEMENTS] += 1
    if counters[SPENT] > counters[_NEXT_MARK]:
        counters[_TRAIL_LENGTH] += 1
        counters[_NEXT_MARK] = counters[SPENT] + counters[SPENT] // 4
    entry = record.trail[counters[_TRAIL_LENGTH] - 1]
    entry[0] = counters[SPENT]
    for column in range(len(totals)):
        entry[1 + column] = totals[column]
