"""The dual simplex method for a node's linear relaxation.

The rule that a subsystem's shares sum to 1 is kept out of the basis by measuring its rows from its
key, as in Dantzig and Van Slyke's generalised upper bounding. So the basis has one place for each
limit, however many subsystems there are, and a child starts from its parent's.
"""

import numpy as np

from morap_dist.solvers.exact.series.tree.node import (
    ARTIFICIAL,
    TreeNode,
    exchange_key,
    move_key,
    weigh_limits,
)
from morap_dist.util.jit import inlined, inner

PRECISION = 1e-9
_MOST_PASSES_PER_COLUMN = 20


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
