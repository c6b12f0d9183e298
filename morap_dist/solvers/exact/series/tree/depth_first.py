"""The depth-first search for every design in a box, a slice of work at a time."""

from typing import NamedTuple

import numpy as np

from morap_dist.solvers.exact.budget import Budget
from morap_dist.solvers.exact.goal import ROUNDING
from morap_dist.solvers.exact.series.tree.node import (
    ARTIFICIAL,
    Indices,
    TreeNode,
    drop_row,
    fix_by_reduced_cost,
    measure_slopes,
    price_rows,
    raise_bound,
    weigh_limits,
)
from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.jit import inlined, inner, kernel

MAX_STACK_BYTES = 50_000_000
_MOST_FOUND = 64
_COUNT, _DEPTH, _NODES, _FOUND = range(4)
# The search is over at this depth.
_FINISHED = -1
# A share that is nearer than this to 0 or 1 counts as whole.
_FRACTIONAL = 1e-6


class _Stack(NamedTuple):
    # The parts of the node in hand that are saved, as views of two arrays.
    reals: Floats
    integers: Ints
    # By depth, a node whose second child waits: copies of those, and its subsystem and split.
    saved_reals: Floats
    saved_integers: Ints
    splits: Ints


class _Finds(NamedTuple):
    # The designs found in this slice, and the totals of the one in hand.
    designs: Indices
    totals: Floats
    # A design within these totals is feasible however they are rounded. The first falls to the
    # best objective so far.
    wanted: Floats
    # Once a design is found, the cutoff is its objective less this.
    improvement: float


class DepthFirst:
    """Searches the designs made of some of a table's rows, any number of times.

    Parameters
    ----------
    first, values
        The table. Column 0 is the objective.
    box
        The most that each total may be in a design that is sought.
    safe
        Totals up to which a design is surely feasible.
    improvement
        By how much a design must beat the best so far. At 0, all that tie with it are found too.
    """

    def __init__(
        self, first: Ints, values: Floats, box: Floats, safe: Floats, improvement: float
    ) -> None:
        (rows, columns), subsystems, limits = values.shape, len(first) - 1, len(box) - 1
        reals, integers = np.empty((2 + limits, columns)), np.empty((2, limits), np.int64)
        self._node = TreeNode(
            values, np.repeat(np.arange(subsystems, dtype=np.uint32), np.diff(first)), box.copy(),
            np.empty(rows, np.uint32), reals[0], reals[1], reals[2:], integers[0], integers[1],
            np.empty(subsystems, np.uint32), np.empty(subsystems), np.empty(subsystems, np.int64),
            np.empty(columns), np.empty(rows), np.empty(rows), np.zeros(limits), np.empty(limits),
        )  # fmt: skip
        # Each level takes a row away, so there are fewer levels than rows.
        depth = min(rows, MAX_STACK_BYTES // (reals.nbytes + integers.nbytes + 24) + 1)
        self._stack = _Stack(
            reals.reshape(-1), integers.reshape(-1), np.empty((depth, reals.size)),
            np.empty((depth, integers.size), np.int64), np.empty((depth, 3), np.int64),
        )  # fmt: skip
        designs = np.empty((_MOST_FOUND, subsystems), np.uint32)
        self._finds = _Finds(designs, np.empty(columns), safe.copy(), improvement)
        self._cursor = np.array([0, _FINISHED, 0, 0])

    @property
    def finished(self) -> bool:
        return bool(self._cursor[_DEPTH] == _FINISHED)

    @property
    def out_of_memory(self) -> bool:
        return bool(self._cursor[_DEPTH] == len(self._stack.splits))

    @property
    def nodes(self) -> int:
        """The number of nodes since the start."""
        return int(self._cursor[_NODES])

    @property
    def prices(self) -> Floats:
        """The prices of the last node."""
        return self._node.prices.copy()

    def start(self, rows: Ints, prices: Floats, cutoff: float) -> None:
        """Begin anew, at these prices, on rows that include at least one of each subsystem."""
        node = self._node
        node.active[: len(rows)], node.box[0] = rows, cutoff
        node.prices[:], node.fixed[:], node.basic[:] = prices, 0.0, ARTIFICIAL
        node.inverse[:] = np.eye(len(prices))[1:]
        self._cursor[:] = len(rows), 0, 0, 0

    def advance(self, cutoff: float, work: int, budget: Budget) -> Indices:
        """Search at least one node, under this cutoff if it is lower, and return the designs found.

        They have yet to be checked against the limits, and the next call overwrites them.
        """
        node, finds, before = self._node, self._finds, self.nodes
        node.box[0], finds.wanted[0] = min(node.box[0], cutoff), min(finds.wanted[0], cutoff)
        done = _advance(node, self._stack, finds, self._cursor, work)
        budget.spend(done + 20_000, self.nodes - before)
        return finds.designs[: self._cursor[_FOUND]]


@kernel
def _advance(node: TreeNode, stack: _Stack, finds: _Finds, cursor: Ints, most_work: int) -> int:
    """Search nodes until none is left, or the work or the memory is used up. Return the work."""
    count, depth, found, work = cursor[_COUNT], cursor[_DEPTH], 0, 0
    columns = len(node.box)
    # Invariant: each design in the box that was not yet reported belongs to the node in hand or to
    # a waiting second child. Rows and nodes are dropped only by the room that `price_rows` gives,
    # and the two children of a node share out the rows of one subsystem.
    while 0 <= depth < len(stack.splits) and found < len(finds.designs) and work < most_work:
        cursor[_NODES] += 1
        passes, room = 3, price_rows(node, count, True)
        if not room < 0.0:
            passes += 2 + raise_bound(node, count, room)
            room = price_rows(node, count, False)
        work += passes * (count + columns) * (columns + 4) // 2 + 1_000
        if not room < 0.0:
            count = fix_by_reduced_cost(node, count, room)
            found += _report_design(node, finds, found, count == 0)
        if room < 0.0 or count == 0:
            depth -= 1
            if depth != _FINISHED:
                count = _enter_second_child(node, stack, depth)
        else:
            work += count * (columns + 4)
            subsystem, start = _split_rows(node, count)
            count = _enter_first_child(node, stack, depth, subsystem, start, count)
            depth += 1
    cursor[_COUNT], cursor[_DEPTH], cursor[_FOUND] = count, depth, found
    return work


@inlined
def _enter_first_child(
    node: TreeNode, stack: _Stack, depth: int, subsystem: int, start: int, count: int
) -> int:
    """Save the node, drop its rows from `start` on, and return the count."""
    for place in range(len(stack.reals)):
        stack.saved_reals[depth, place] = stack.reals[place]
    for place in range(len(stack.integers)):
        stack.saved_integers[depth, place] = stack.integers[place]
    stack.splits[depth, 0], stack.splits[depth, 1], stack.splits[depth, 2] = subsystem, start, count
    while count > start:
        count = drop_row(node, count, count - 1)
    return count


@inlined
def _enter_second_child(node: TreeNode, stack: _Stack, depth: int) -> int:
    """Restore a node, drop the subsystem's rows that its first child had, and return the count."""
    for place in range(len(stack.reals)):
        stack.reals[place] = stack.saved_reals[depth, place]
    for place in range(len(stack.integers)):
        stack.integers[place] = stack.saved_integers[depth, place]
    subsystem, start, count = stack.splits[depth, 0], stack.splits[depth, 1], stack.splits[depth, 2]
    for place in range(start - 1, -1, -1):
        if node.owners[node.active[place]] == subsystem:
            count = drop_row(node, count, place)
    return count


@inner
def _report_design(node: TreeNode, finds: _Finds, slot: int, is_leaf: bool) -> bool:
    """Round the relaxation's solution, and return whether that gives a design to report.

    A leaf's design is reported if it may lie in the box, and any other if it is the best so far.
    """
    values, totals, wanted, design = node.values, finds.totals, finds.wanted, finds.designs[slot]
    for column in range(len(totals)):
        if is_leaf:
            if node.fixed[column] > node.box[column] * (1 + ROUNDING):
                return False
            continue
        total = node.totals[column]
        for position in range(len(node.basic)):
            if node.basic[position] >= 0 and node.shares[position] > 0.5:
                total += values[node.basic[position], column]
                total -= values[node.basic_keys[position], column]
        if total > wanted[column] * (1 - ROUNDING * (column == 0)):
            return False
    for subsystem in range(len(design)):
        design[subsystem] = node.keys[subsystem]
    for position in range(len(node.basic)):
        if not is_leaf and node.basic[position] >= 0 and node.shares[position] > 0.5:
            design[node.owners[node.basic[position]]] = node.basic[position]
    # The totals above came from differences, whose error ROUNDING need not cover.
    is_best = True
    for column in range(len(totals)):
        totals[column] = 0.0
        for row in design:
            totals[column] += values[row, column]
        is_best &= totals[column] <= wanted[column]
    if is_best:
        wanted[0] = totals[0] - finds.improvement
        node.box[0] = min(node.box[0], wanted[0])
    return is_best or is_leaf


@inner
def _split_rows(node: TreeNode, count: int) -> tuple[int, int]:
    """Move some rows of one free subsystem to the end of the active ones, but never all of them.

    Return the subsystem, and the place where those rows start. The first child does without them.
    """
    position = _choose_position(node)
    if position >= 0:
        # Rows are split by how far they go from the key towards the basic row, so that neither
        # child can make up the relaxation's mixture. The side nearer to it is searched first.
        measure_slopes(node, count, position)
        key, share = node.basic_keys[position], node.shares[position]
        subsystem, start = node.owners[key], count
        for place in range(count - 1, -1, -1):
            row = node.active[place]
            is_beyond = node.slopes[row] - node.slopes[key] > share
            if node.owners[row] == subsystem and is_beyond != (share > 0.5):
                start -= 1
                node.active[place], node.active[start] = node.active[start], row
        if 0 < count - start < node.sizes[subsystem]:
            return subsystem, start
    # The relaxation's solution is a design, but others may tie with it.
    return node.owners[node.active[count - 1]], count - 1


@inlined
def _choose_position(node: TreeNode) -> int:
    """Return the fractional basic row whose rounding moves the totals furthest, or else -1."""
    chosen, furthest = -1, 0.0
    for position in range(len(node.basic)):
        share = node.shares[position]
        if node.basic[position] >= 0 and _FRACTIONAL < share < 1 - _FRACTIONAL:
            # The steepest-edge distances of the two children, multiplied.
            length = weigh_limits(node.inverse, position, node.inverse[position])
            if share * (1 - share) > furthest * length:
                chosen, furthest = position, share * (1 - share) / length
    return chosen
