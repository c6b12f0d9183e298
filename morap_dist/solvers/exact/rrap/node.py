"""Raise the bound of one node, by dropping cells that cannot win and halving those that may.

Invariant: every feasible design of the node whose objective is below the cutoff takes a
remaining cell in each subsystem.

A node that stays open is divided at one subsystem's number of units, or at their reliability.
"""

import math
from typing import NamedTuple

import numpy as np

from morap_dist.problem.rrap.evaluator import RrapTables, RrapWorkspace
from morap_dist.problem.tables import LOSS
from morap_dist.solvers.exact.rrap.cells import (
    ERROR,
    HIGH,
    LEAST,
    LOG_FAILS,
    LOG_ZERO,
    LOW,
    SUBSYSTEM,
    UNITS,
    CellScratch,
    can_halve,
    field_of,
    halve_cells,
)
from morap_dist.solvers.exact.rrap.incumbent import ROUNDING, RrapGoal, cutoff_of, measure, offer
from morap_dist.solvers.exact.rrap.master import Master, new_master, price_end, solve_master
from morap_dist.solvers.exact.rrap.network_bound import (
    FAILING,
    FIRST_PACE,
    TERM_ROWS,
    clip_anchor,
    draw_lines,
    log_unreliability,
    move_anchor,
)
from morap_dist.util.arrays import Flags, Floats, Ints
from morap_dist.util.jit import inner, kernel

# The rows of `mix`, which describes the relaxation's solution with a column for each subsystem:
# its means, the mean distances from them, and the last move of the anchor.
MEAN_UNITS, MEAN_RELIABILITY, MEAN_LOG_FAILS, UNITS_SPREAD, RELIABILITY_SPREAD, _MOVE = range(6)

# The constants below share the effort between tightening a node and dividing it. A bound is valid
# whatever they are, so they can cost time but never a proof's truth.

# Ends a node whose bound keeps creeping up, so that the budget is checked again.
_MOST_ROUNDS = 60
# Halving stops here, which keeps a node to a few megabytes and a round to milliseconds.
MOST_CELLS = 20_000
# The gap is the distance from the bound to the cutoff. Without a good design that is huge or
# infinite, and would excuse any error, so it counts as at most this share of the objective.
WIDEST_GAP = 0.2
# Cells are halved until their lines' errors together are this share of the gap. The rest of the gap
# is then due to mixing cells, which only a branch can mend.
_ERROR_SHARE = 0.1
# A round *stalls* if it closes less than this share of the gap, and so many in a row end the node.
# Without halving, only a network's anchor can still move the bound, and it gets less patience.
_STALL_SHARE, _MOST_STALLS, _MOST_ANCHOR_STALLS = 0.1, 6, 3
# The highest price of a limit, as a multiple of the objective's size. It is far above the price of
# a limit that can be met, and low enough to leave the simplex method ten digits.
_PENALTY = 1e5
# Halving a cell evaluates and encloses each formula twice: about as much as pricing so many ends.
_HALVING_EFFORT = 400
# A design's weight in the mix, and a spread of units, are rounding errors below these.
_LEAST_WEIGHT, _LEAST_SPREAD = 1e-12, 1e-9
# Stands for a constant of -inf, where Q underflows, to keep the simplex method's arithmetic finite.
_LOWEST_CONSTANT = 100 * LOG_ZERO
# An interval of the reliability that is narrower than this holds too few floats to divide.
_NARROWEST = 1e-14
# Added to each subsystem's weight in a network, so that even one on no likely path is divided.
_LEAST_PULL = 1e-3
# Added to each looseness, so that a subsystem that can be divided outranks all that cannot.
_TINY = 1e-300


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


def new_state(rrap: RrapTables, goal: RrapGoal) -> NodeState:
    count, columns = len(rrap.needed), len(goal.columns)
    return NodeState(
        new_master(columns - 1, count),
        np.zeros(1),
        np.zeros((_MOVE + 1, count)),
        np.zeros((TERM_ROWS, count)),
        np.zeros((len(rrap.diagram), 2)),
        np.zeros(count + 1, np.int64),
        np.zeros(count),
        np.zeros(columns),
        np.zeros(columns),
        np.zeros(2 * count),
        np.zeros(len(goal.ceilings)),
    )


@kernel
def tighten(
    rrap: RrapTables,
    goal: RrapGoal,
    cells: Floats,
    anchor: Floats,
    state: NodeState,
    scratch: CellScratch,
    work: RrapWorkspace,
) -> Floats:
    """Return the cells that remain once the bound stops rising: none if the node is closed.

    `state.bound` holds the parent's bound, and gets the node's. `cells` and `anchor` are changed.
    """
    pace, stalls = FIRST_PACE, 0
    for _ in range(_MOST_ROUNDS):
        marks = np.empty(len(cells), np.bool_)
        cells = cells[: drop_infeasible(rrap, goal, cells, marks, state)]
        if not len(cells):
            break
        constant = 0.0
        if goal.logarithmic:
            clip_anchor(cells, state.first, anchor)
            constant = draw_lines(rrap.diagram, anchor, cells, state.terms, state.nodes)
        ends = np.empty((2 * len(cells), len(goal.columns)))
        bound = _relax(goal, cells, constant, ends, state)
        before, state.bound[0] = state.bound[0], max(state.bound[0], bound)
        settled = True
        if bound < cutoff_of(goal):
            whole = _read_mix(cells, state)
            settled = offer(rrap, goal, state.genes, state.totals, work) or not whole
        gap = min(cutoff_of(goal) - state.bound[0], WIDEST_GAP * size_of(goal, bound))
        if not cutoff_of(goal) > state.bound[0]:
            return cells[:0]
        count, halved = sift_cells(goal, cells, ends, marks, state, bound, gap, settled)
        cells = cells[:count]
        if halved and count < MOST_CELLS:
            cells = halve_cells(rrap.program, rrap.needed, cells, marks, scratch)
            state.master.effort[0] += _HALVING_EFFORT * halved
        stalls = 0 if state.bound[0] - before > _STALL_SHARE * gap else stalls + 1
        if goal.logarithmic:
            pace = move_anchor(anchor, state.mix[MEAN_LOG_FAILS], state.mix[_MOVE], pace)
            if stalls >= (_MOST_STALLS if halved else _MOST_ANCHOR_STALLS):
                break
        elif not halved or stalls >= _MOST_STALLS:
            break
    return cells


@inner
def size_of(goal: RrapGoal, value: float) -> float:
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
    rrap: RrapTables, goal: RrapGoal, cells: Floats, keep: Flags, state: NodeState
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
            least = log_unreliability(rrap.diagram, lowest, state.terms, state.nodes)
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
def fill_ends(
    goal: RrapGoal, cells: Floats, constant: float, ends: Floats, state: NodeState
) -> None:
    """Write the lines' ends in the goal's columns, as shares of the limits, and the offsets."""
    for position in range(len(goal.columns)):
        column = goal.columns[position]
        ceiling = measure(goal, column, goal.ceilings[column]) if position else 0.0
        scale = ceiling if ceiling > 0.0 else 1.0
        offset = (max(constant, _LOWEST_CONSTANT) if column == LOSS else 0.0) - ceiling
        state.scales[position], state.offsets[position] = scale, offset / scale
        for end in range(len(ends)):
            ends[end, position] = cells[end >> 1, field_of(column) + (end & 1)] / scale


@inner
def _relax(goal: RrapGoal, cells: Floats, constant: float, ends: Floats, state: NodeState) -> float:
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
                if master.basis[row] < 2 * limits or not weight > _LEAST_WEIGHT:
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
        mix[UNITS_SPREAD, subsystem] = units_spread if units_spread > _LEAST_SPREAD else 0.0
        mix[RELIABILITY_SPREAD, subsystem] = spread
        if mix[UNITS_SPREAD, subsystem]:
            whole = False
        else:
            state.genes[count + subsystem] = reliability / total
    return whole


@inner
def sift_cells(
    goal: RrapGoal,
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


def choose_branch(cells: Floats, state: NodeState, in_network: bool) -> tuple[Flags, Flags] | None:
    """Mark one subsystem's cells, and those of them that go to the first child.

    The first child gets none if the subsystem has a single cell, which must be halved first.
    Returns None if the node is as small as floats allow.
    """
    mix, owners = state.mix, cells[:, SUBSYSTEM]
    first = np.searchsorted(owners, np.arange(mix.shape[1] + 1))
    starts, lasts = first[:-1], first[1:] - 1
    fewest, most = cells[starts, UNITS], cells[lasts, UNITS]
    # A network's bound is loose by about a subsystem's weight times the square of this span.
    span = np.maximum.reduceat(cells[:, LOG_FAILS], starts)
    span -= np.minimum.reduceat(cells[:, LOG_FAILS + 2], starts)
    looseness = span * span * (state.terms[FAILING] + _LEAST_PULL if in_network else 1.0)
    if (open_units := fewest < most).any():
        mixed = mix[UNITS_SPREAD] * open_units
        scores = mixed if mixed.any() and not in_network else (looseness + _TINY) * open_units
        subsystem = int(scores.argmax())
        cut = min(max(mix[MEAN_UNITS, subsystem], fewest[subsystem]), most[subsystem] - 1)
        own = owners == subsystem
        return own, own & (cells[:, UNITS] <= cut + _LEAST_SPREAD)
    low, high = cells[starts, LOW], cells[lasts, HIGH]
    if not (wide := high - low > _NARROWEST).any():
        return None
    # In series, the bound is loose only where the relaxation mixes cells that lie apart.
    apart = mix[RELIABILITY_SPREAD] * (wide & (starts < lasts))
    by_mix = apart.max() > _NARROWEST and not in_network
    subsystem = int((apart if by_mix else (looseness + _TINY) * wide).argmax())
    own, cut = owners == subsystem, 0.5 * (low[subsystem] + high[subsystem])
    if by_mix:
        cut = mix[MEAN_RELIABILITY, subsystem]
    borders = cells[starts[subsystem] + 1 : first[subsystem + 1], LOW]
    border = borders[np.abs(borders - cut).argmin()] if len(borders) else 0.0
    return own, own & (cells[:, LOW] < border)
