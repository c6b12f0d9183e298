"""One node of the tree: its active rows, its basis, and the Lagrangian bound that prunes it.

All pruning rests on `price_rows`, which is valid for any prices that are not negative. The basis
only suggests prices, so its rounding errors can cost time but not correctness.

The dual simplex method solves its linear relaxation.
The rule that a subsystem's shares sum to 1 is kept out of the basis by measuring its rows from its
key, as in Dantzig and Van Slyke's generalised upper bounding. So the basis has one place for each
limit, however many subsystems there are, and a child starts from its parent's.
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
PRECISION = 1e-9
_MOST_PASSES_PER_COLUMN = 20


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


@inner
def raise_bound(node: TreeNode, count: int, room: float) -> int:
    """Improve the prices until they are optimal or leave no room. Return the passes over the rows.

    It starts from the keys and the priced totals of `price_rows`, and leaves the relaxation's
    solution in `shares`.
    """
    passes, most = 0, _MOST_PASSES_PER_COLUMN * len(node.prices)
    while True:
        leaving, rate = _choose_leaving(node)
        if leaving < 0 or passes >= most:
            return passes
        direction = node.inverse[leaving]
        measure_slopes(node, count, leaving)
        passes += 1
        # Moving the prices one unit along `direction` takes `rate` from the room. A long step goes
        # past a row that becomes the cheapest of its subsystem, as long as some rate remains.
        while True:
            entering, step = _test_ratios(node, count, leaving)
            passes += 1
            if entering < 0 or room < rate * step or passes >= most:
                break
            key = node.keys[node.owners[entering]]
            rest = rate + node.slopes[entering] - node.slopes[key]
            if rest <= PRECISION or _is_basic_key(node, key):
                break
            room, rate = room - (node.priced[entering] - node.priced[key]), rest
            move_key(node, entering)
        if entering == ARTIFICIAL:
            # Nothing stops the step, so the relaxation is infeasible.
            step = 2 * max(room, 0.0) / rate + PRECISION * (node.box[0] + PRECISION)
        for column in range(1, len(direction)):
            node.prices[column] = max(node.prices[column] + step * direction[column], 0.0)
        room -= rate * step
        if room < 0.0 or entering == ARTIFICIAL:
            return passes
        for place in range(count):
            node.priced[node.active[place]] += step * node.slopes[node.active[place]]
        _pivot(node, leaving, entering)


@inlined
def measure_slopes(node: TreeNode, count: int, position: int) -> None:
    """Write how fast each active row's priced total changes along this row of the inverse."""
    direction = node.inverse[position]
    for place in range(count):
        row = node.active[place]
        node.slopes[row] = weigh_limits(node.values, row, direction)


@inlined
def _choose_leaving(node: TreeNode) -> tuple[int, float]:
    """Make the most infeasible basic variable, by steepest edge, artificial and negative.

    Return its position and its distance from 0, or -1 if the basis is feasible.
    """
    inverse, shares, basic = node.inverse, node.shares, node.basic
    for position in range(len(basic)):
        share = 0.0
        for column in range(1, len(node.box)):
            share += inverse[position, column] * (node.box[column] - node.totals[column])
        shares[position] = share
    leaving, steepest, distance, is_key = -1, 0.0, 0.0, False
    for position in range(len(basic)):
        own = abs(shares[position]) if basic[position] == ARTIFICIAL else -shares[position]
        of_key = -1.0
        if basic[position] >= 0:
            for other in range(len(basic)):
                if basic[other] >= 0 and node.basic_keys[other] == node.basic_keys[position]:
                    of_key += shares[other]
        worse = max(own, of_key)
        if worse > PRECISION:
            steepness = worse * worse / weigh_limits(inverse, position, inverse[position])
            if steepness > steepest:
                leaving, steepest, distance, is_key = position, steepness, worse, of_key > own
    if leaving < 0:
        return leaving, distance
    if is_key:
        move_key(node, basic[leaving])
        exchange_key(node, leaving)
    elif shares[leaving] > 0.0:
        for column in range(len(node.box)):
            inverse[leaving, column] = -inverse[leaving, column]
    basic[leaving] = ARTIFICIAL
    return leaving, distance


@inlined
def _test_ratios(node: TreeNode, count: int, leaving: int) -> tuple[int, float]:
    """Return the row or slack whose reduced cost first falls to 0, and the step that takes it."""
    entering, step = ARTIFICIAL, np.inf
    for column in range(1, len(node.prices)):
        fall = -node.inverse[leaving, column]
        if fall > PRECISION and node.prices[column] < step * fall:
            entering, step = ARTIFICIAL - column, node.prices[column] / fall
    for place in range(count):
        row = node.active[place]
        key = node.keys[node.owners[row]]
        fall, reduced = node.slopes[key] - node.slopes[row], node.priced[row] - node.priced[key]
        if (fall > PRECISION) & (reduced < step * fall):
            entering, step = row, reduced / fall
    return entering, max(step, 0.0)


@inlined
def _is_basic_key(node: TreeNode, key: int) -> bool:
    found = False
    for position in range(len(node.basic)):
        found |= (node.basic[position] >= 0) & (node.basic_keys[position] == key)
    return found


@inlined
def _pivot(node: TreeNode, leaving: int, entering: int) -> None:
    inverse, column = node.inverse, node.column
    if entering >= 0:
        key = node.basic_keys[leaving] = node.keys[node.owners[entering]]
        for position in range(len(inverse)):
            column[position] = weigh_limits(node.values, entering, inverse[position])
            column[position] -= weigh_limits(node.values, key, inverse[position])
    else:
        node.prices[ARTIFICIAL - entering] = 0.0
        for position in range(len(inverse)):
            column[position] = inverse[position, ARTIFICIAL - entering]
    node.basic[leaving] = entering
    scale = 1 / column[leaving]
    for limit in range(1, inverse.shape[1]):
        scaled = inverse[leaving, limit] * scale
        for position in range(len(inverse)):
            inverse[position, limit] -= column[position] * scaled
        inverse[leaving, limit] = scaled
