"""One node of the tree: its active rows, its basis, and the Lagrangian bound that prunes it.

All pruning rests on `price_rows`, which is valid for any prices that are not negative. The basis
only suggests prices, so its rounding errors can cost time but not correctness.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from morap_dist.solvers.exact.goal import ROUNDING
from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.jit import inlined, inner

# A place in the basis holds a row, ARTIFICIAL - k for the slack of column k, or an artificial
# variable. That must come to 0, and stands where a row was taken away.
ARTIFICIAL = -1

# Unsigned indices skip the wrap-around check.
Indices = NDArray[np.uint32]


class TreeNode(NamedTuple):
    """The node in hand, with the table that it draws on."""

    values: Floats
    owners: Indices
    # The most that each total may be. The first is the cutoff on the objective.
    box: Floats
    # The active rows of the free subsystems come first. A node only reorders its own, so an
    # ancestor's rows come back with its count.
    active: Indices

    # A node is saved and restored by these five and that count.
    prices: Floats
    # The totals of the subsystems that are no longer free.
    fixed: Floats
    # Shape (limits, columns): the inverse of the basis. Its first column is 0.
    inverse: Floats
    basic: Ints
    # For each basic row, the key of its subsystem. Their difference is the basis's column.
    basic_keys: Ints

    # By subsystem. The keys of all subsystems, free or not, form a design with these `totals`.
    keys: Indices
    lowest: Floats
    sizes: Ints
    totals: Floats
    # By row: its priced total, and how fast that changes along a row of the inverse.
    priced: Floats
    slopes: Floats
    # By place in the basis: the variable's value, and a column in terms of the basis.
    shares: Floats
    column: Floats


@inner
def price_rows(node: TreeNode, count: int, choose_keys: bool) -> float:
    """Price the active rows, and return the room that the Lagrangian bound leaves in the box.

    The priced total of a design of this node is the bound plus its rows' reduced costs. So if the
    design lies in the box, those sum to at most the room. Every term summed here is at least 0, so
    the margin of ROUNDING covers the error.
    """
    values, owners, active, prices = node.values, node.owners, node.active, node.prices
    keys, lowest, totals = node.keys, node.lowest, node.totals
    for place in range(count):
        subsystem = owners[active[place]]
        lowest[subsystem], node.sizes[subsystem] = np.inf, 0
        if choose_keys:
            keys[subsystem] = active[place]
    for place in range(count):
        row = active[place]
        subsystem, price = owners[row], values[row, 0] + weigh_limits(values, row, prices)
        node.priced[row] = price
        keys[subsystem] = row if choose_keys & (price < lowest[subsystem]) else keys[subsystem]
        lowest[subsystem] = min(lowest[subsystem], price)
    bound = room = 0.0
    for column in range(len(prices)):
        bound += prices[column] * node.fixed[column]
        room += prices[column] * node.box[column]
    for place in range(count):
        row = active[place]
        bound += lowest[owners[row]] if keys[owners[row]] == row else 0.0
    if choose_keys:
        for place in range(len(node.basic)):
            if node.basic[place] >= 0:
                keys[owners[node.basic[place]]] = node.basic_keys[place]
        for column in range(len(totals)):
            totals[column] = node.fixed[column]
        for place in range(count):
            row = active[place]
            if keys[owners[row]] == row:
                for column in range(len(totals)):
                    totals[column] += values[row, column]
    return room * (1 + ROUNDING) - bound


@inner
def fix_by_reduced_cost(node: TreeNode, count: int, room: float) -> int:
    """Drop the rows that the room rules out, and fix subsystems left with one. Return the count."""
    owners, active = node.owners, node.active
    for place in range(count - 1, -1, -1):
        row = active[place]
        if node.priced[row] - node.lowest[owners[row]] > room:
            count = drop_row(node, count, place)
        else:
            node.sizes[owners[row]] += 1
    for place in range(count - 1, -1, -1):
        row = active[place]
        if node.sizes[owners[row]] == 1:
            count -= 1
            active[place], active[count] = active[count], row
            node.keys[owners[row]] = row
            for column in range(len(node.fixed)):
                node.fixed[column] += node.values[row, column]
    return count


@inlined
def drop_row(node: TreeNode, count: int, place: int) -> int:
    """Take the active row at this place out of the node and its basis, and return the new count."""
    row = node.active[place]
    node.active[place], node.active[count - 1] = node.active[count - 1], row
    for position in range(len(node.basic)):
        if node.basic[position] >= 0 and node.basic_keys[position] == row:
            exchange_key(node, position)
        if node.basic[position] == row:
            node.basic[position] = ARTIFICIAL
    return count - 1


@inlined
def exchange_key(node: TreeNode, position: int) -> None:
    """Make the basic row at this position its subsystem's key, and the old key basic."""
    inverse, row, key = node.inverse, node.basic[position], node.basic_keys[position]
    for column in range(inverse.shape[1]):
        inverse[position, column] = -inverse[position, column]
    for other in range(len(inverse)):
        if other != position and node.basic[other] >= 0 and node.basic_keys[other] == key:
            node.basic_keys[other] = row
            for column in range(inverse.shape[1]):
                inverse[position, column] -= inverse[other, column]
    node.basic[position], node.basic_keys[position] = key, row


@inlined
def move_key(node: TreeNode, row: int) -> None:
    """Make this row the key of its subsystem in `keys` and `totals`."""
    key = node.keys[node.owners[row]]
    for column in range(len(node.totals)):
        node.totals[column] += node.values[row, column] - node.values[key, column]
    node.keys[node.owners[row]] = row


@inlined
def weigh_limits(values: Floats, row: int, weights: Floats) -> float:
    """Return the weighted sum of a row's columns after the first."""
    total = 0.0
    for column in range(1, len(weights)):
        total += weights[np.uint32(column)] * values[np.uint32(row), np.uint32(column)]
    return total
