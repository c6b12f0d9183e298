"""Raise the bound of one node, by dropping cells that cannot win and halving those that may.

Invariant: every feasible design of the node whose objective is below the cutoff takes a
remaining cell in each subsystem.
"""

import math
from typing import NamedTuple

import numpy as np

from morap_dist.problem.ranged.evaluator import RangedTables, Workspace
from morap_dist.problem.tables import LOSS
from morap_dist.solvers.exact.ranged.cells import (
    ERROR,
    HIGH,
    LEAST,
    LOG_FAILS,
    LOG_ZERO,
    LOW,
    SUBSYSTEM,
    UNITS,
    Scratch,
    can_halve,
    field_of,
    halve_cells,
)
from morap_dist.solvers.exact.ranged.incumbent import ROUNDING, Goal, cutoff_of, measure, offer
from morap_dist.solvers.exact.ranged.master import Master, new_master, price_end, solve_master
from morap_dist.solvers.exact.ranged.network_bound import TERM_ROWS, draw_lines, log_unreliability
from morap_dist.util.arrays import Flags, Floats, Ints
from morap_dist.util.jit import inner, kernel

# The rows of `mix`, which describes the relaxation's solution with a column for each subsystem:
# its means, the mean distances from them, and the last move of the anchor.
MEAN_UNITS, MEAN_RELIABILITY, MEAN_LOG_FAILS, UNITS_SPREAD, RELIABILITY_SPREAD, _MOVE = range(6)
_MOST_ROUNDS = 60
MOST_CELLS = 20_000
# Cells are halved until their lines' errors together are this share of the node's gap.
_ERROR_SHARE = 0.1
# The highest price of a limit, as a multiple of the objective's size.
_PENALTY = 1e5


class NodeState(NamedTuple):
    """Scratch for `tighten`, and what it leaves for the choice of a branch."""

    master: Master
    # The node's bound, in one element.
    bound: Floats
    mix: Floats
    terms: Floats
    nodes: Floats
    first: Ints
    # One value for each subsystem.
    lowest: Floats
    # For each of the goal's columns: what its totals are divided by, and what is then added.
    scales: Floats
    offsets: Floats
    genes: Floats
    totals: Floats


def new_state(ranged: RangedTables, goal: Goal) -> NodeState:
    count, columns = len(ranged.needed), len(goal.columns)
    return NodeState(
        new_master(columns - 1, count),
        np.zeros(1),
        np.zeros((_MOVE + 1, count)),
        np.zeros((TERM_ROWS, count)),
        np.zeros((len(ranged.diagram), 2)),
        np.zeros(count + 1, np.int64),
        np.zeros(count),
        np.zeros(columns),
        np.zeros(columns),
        np.zeros(2 * count),
        np.zeros(len(goal.ceilings)),
    )


@kernel
def tighten(
    ranged: RangedTables,
    goal: Goal,
    cells: Floats,
    anchor: Floats,
    state: NodeState,
    scratch: Scratch,
    work: Workspace,
) -> Floats:
    """Return the cells that remain once the bound stops rising: none if the node is closed.

    `state.bound` holds the parent's bound, and gets the node's. `cells` and `anchor` are changed.
    """
    pace, stalls = 0.3, 0
    for _ in range(_MOST_ROUNDS):
        marks = np.empty(len(cells), np.bool_)
        cells = cells[: drop_infeasible(ranged, goal, cells, marks, state)]
        if not len(cells):
            break
        constant = 0.0
        if goal.logarithmic:
            _clip_anchor(cells, state.first, anchor)
            constant = draw_lines(ranged.diagram, anchor, cells, state.terms, state.nodes)
        ends = np.empty((2 * len(cells), len(goal.columns)))
        bound = _relax(goal, cells, constant, ends, state)
        before, state.bound[0] = state.bound[0], max(state.bound[0], bound)
        settled = True
        if bound < cutoff_of(goal):
            whole = _read_mix(cells, state)
            settled = offer(ranged, goal, state.genes, state.totals, work) or not whole
        gap = min(cutoff_of(goal) - state.bound[0], 0.2 * size_of(goal, bound))
        if not cutoff_of(goal) > state.bound[0]:
            return cells[:0]
        count, halved = sift_cells(goal, cells, ends, marks, state, bound, gap, settled)
        cells = cells[:count]
        if halved and count < MOST_CELLS:
            cells = halve_cells(ranged.program, ranged.needed, cells, marks, scratch)
            state.master.effort[0] += 400 * halved
        stalls = 0 if state.bound[0] - before > 0.1 * gap else stalls + 1
        if goal.logarithmic:
            pace = _move_anchor(anchor, state.mix, pace)
            if stalls >= (6 if halved else 3):
                break
        elif not halved or stalls >= 6:
            break
    return cells


@inner
def size_of(goal: Goal, value: float) -> float:
    """Return the change in the objective that would be one of 100%."""
    return 1.0 if goal.logarithmic and goal.columns[0] == LOSS else abs(value)


@inner
def _keep_marked(cells: Floats, keep: Flags, first: Ints) -> int:
    """Move the marked cells to the front, and return their number: 0 if a subsystem has none."""
    count = seen = 0
    for index in range(len(cells)):
        if keep[index]:
            if cells[index, SUBSYSTEM] == seen:
                first[seen] = count
                seen += 1
            if count != index:
                for position in range(cells.shape[1]):
                    cells[count, position] = cells[index, position]
            count += 1
    first[seen] = count
    return count if seen == len(first) - 1 else 0


@inner
def drop_infeasible(
    ranged: RangedTables, goal: Goal, cells: Floats, keep: Flags, state: NodeState
) -> int:
    """Drop the cells that pass a ceiling or the cutoff even if all others are at their least."""
    lowest = state.lowest
    for index in range(len(cells)):
        keep[index] = True
    for position in range(len(goal.columns)):
        column = goal.columns[position]
        in_network = goal.logarithmic and column == LOSS
        at = LOG_FAILS + 2 if in_network else field_of(column) + LEAST
        for subsystem in range(len(lowest)):
            lowest[subsystem] = math.inf
        for index in range(len(cells)):
            if keep[index]:
                subsystem = int(cells[index, SUBSYSTEM])
                lowest[subsystem] = min(lowest[subsystem], cells[index, at])
        least = 0.0
        for subsystem in range(len(lowest)):
            least += lowest[subsystem]
        if least == math.inf:
            return 0
        if in_network:
            least = log_unreliability(ranged.diagram, lowest, state.terms, state.nodes)
        ceiling = measure(goal, column, goal.ceilings[column])
        ceiling += ROUNDING * (1.0 if in_network else ceiling)
        if position == 0:
            state.bound[0], ceiling = max(state.bound[0], least), cutoff_of(goal)
        if least > ceiling:
            return 0
        if not in_network:
            for index in range(len(cells)):
                if least + (cells[index, at] - lowest[int(cells[index, SUBSYSTEM])]) > ceiling:
                    keep[index] = False
    return _keep_marked(cells, keep, state.first)


@inner
def fill_ends(goal: Goal, cells: Floats, constant: float, ends: Floats, state: NodeState) -> None:
    """Write the lines' ends in the goal's columns, as shares of the limits, and the offsets."""
    for position in range(len(goal.columns)):
        column = goal.columns[position]
        ceiling = measure(goal, column, goal.ceilings[column]) if position else 0.0
        scale = ceiling if ceiling > 0.0 else 1.0
        # A finite stand-in for -inf keeps the programme's arithmetic sound.
        offset = (max(constant, 100 * LOG_ZERO) if column == LOSS else 0.0) - ceiling
        state.scales[position], state.offsets[position] = scale, offset / scale
        for end in range(len(ends)):
            ends[end, position] = cells[end >> 1, field_of(column) + (end & 1)] / scale


@inner
def _relax(goal: Goal, cells: Floats, constant: float, ends: Floats, state: NodeState) -> float:
    """Return the Lagrangian bound. `constant` belongs to the lines of the loss."""
    fill_ends(goal, cells, constant, ends, state)
    size = goal.best[0]
    if size == math.inf:
        size = 0.0
        for end in range(len(ends)):
            size = max(size, ends[end, 0])
    penalty = _PENALTY * size_of(goal, size)
    return solve_master(state.master, ends, state.first, state.offsets, cutoff_of(goal), penalty)


@inner
def _read_mix(cells: Floats, state: NodeState) -> bool:
    """Fill in `mix`, and `genes` with a design near it. Return whether its units are whole."""
    master, mix, count = state.master, state.mix, len(state.lowest)
    limits, whole = len(master.basis) - 1, True
    for subsystem in range(count):
        units = reliability = log_fails = units_spread = spread = total = heaviest = 0.0
        for sweep in range(2):
            for row in range(limits + 1):
                weight = master.inverse[row, limits]
                if master.basis[row] < 2 * limits or not weight > 1e-12:
                    continue
                end = master.picks[master.basis[row], subsystem]
                cell = cells[end >> 1]
                own = cell[HIGH if end & 1 else LOW]
                if sweep:
                    units_spread += weight * abs(cell[UNITS] - units / total)
                    spread += weight * abs(own - reliability / total)
                    continue
                total, units = total + weight, units + weight * cell[UNITS]
                reliability += weight * own
                log_fails += weight * cell[LOG_FAILS + 2 * (end & 1)]
                if weight > heaviest:
                    heaviest = weight
                    state.genes[subsystem], state.genes[count + subsystem] = cell[UNITS], own
        if not total:
            cell = cells[state.first[subsystem]]
            total, units, reliability, log_fails = 1.0, cell[UNITS], cell[LOW], cell[LOG_FAILS]
            state.genes[subsystem] = units
        mix[MEAN_UNITS, subsystem], mix[MEAN_LOG_FAILS, subsystem] = (
            units / total,
            log_fails / total,
        )
        mix[MEAN_RELIABILITY, subsystem] = reliability / total
        mix[UNITS_SPREAD, subsystem] = units_spread if units_spread > 1e-9 else 0.0
        mix[RELIABILITY_SPREAD, subsystem] = spread
        if mix[UNITS_SPREAD, subsystem]:
            whole = False
        else:
            state.genes[count + subsystem] = reliability / total
    return whole


@inner
def sift_cells(
    goal: Goal,
    cells: Floats,
    ends: Floats,
    marks: Flags,
    state: NodeState,
    bound: float,
    gap: float,
    settled: bool,
) -> tuple[int, int]:
    """Drop cells by their reduced costs, and mark those to halve. Return both counts that result.

    A cell is halved if its lines may hold the bound down. Unless `settled`, the relaxation's design
    could not be made feasible, and the cells that it takes are halved too.
    """
    prices, first = state.master.best_prices, state.first
    room, allowed = cutoff_of(goal) - bound, _ERROR_SHARE * gap / len(state.lowest)
    count = halved = 0
    for subsystem in range(len(state.lowest)):
        lowest, taken = math.inf, state.mix[MEAN_RELIABILITY, subsystem]
        for end in range(2 * first[subsystem], 2 * first[subsystem + 1]):
            lowest = min(lowest, price_end(ends, end, prices))
        for index in range(first[subsystem], first[subsystem + 1]):
            cell = cells[index]
            own = min(price_end(ends, 2 * index, prices), price_end(ends, 2 * index + 1, prices))
            if own - lowest >= room:
                continue
            error = 0.0
            for position in range(len(prices)):
                own_error = cell[field_of(goal.columns[position]) + ERROR]
                error += prices[position] * own_error / state.scales[position]
            is_taken = cell[UNITS] == state.genes[subsystem] and cell[LOW] <= taken <= cell[HIGH]
            wanted = error - (own - lowest) > allowed or (is_taken and not settled)
            marks[count] = wanted and can_halve(cell)
            halved += marks[count]
            if count != index:
                for position in range(len(cell)):
                    cells[count, position] = cell[position]
            count += 1
    return count, halved


@inner
def _clip_anchor(cells: Floats, first: Ints, anchor: Floats) -> None:
    for subsystem in range(len(anchor)):
        least, most = 0.0, LOG_ZERO
        for index in range(first[subsystem], first[subsystem + 1]):
            least, most = (
                min(least, cells[index, LOG_FAILS + 2]),
                max(most, cells[index, LOG_FAILS]),
            )
        anchor[subsystem] = min(max(anchor[subsystem], least), most)


@inner
def _move_anchor(anchor: Floats, mix: Floats, pace: float) -> float:
    """Move the anchor towards the relaxation's solution, more slowly if that swings to and fro."""
    agreement = 0.0
    for subsystem in range(len(anchor)):
        move = mix[MEAN_LOG_FAILS, subsystem] - anchor[subsystem]
        agreement += move * mix[_MOVE, subsystem]
        mix[_MOVE, subsystem] = move
    pace = pace * 0.6 if agreement < 0.0 else min(pace * 1.25, 0.6)
    for subsystem in range(len(anchor)):
        anchor[subsystem] += min(max(pace * mix[_MOVE, subsystem], -1.0), 1.0)
    return pace
