"""Choose a subsystem to branch on, and split its active rows in two."""

from morap_dist.solvers.exact.series.tree.dual_simplex import measure_slopes
from morap_dist.solvers.exact.series.tree.node import Node, weigh_limits
from morap_dist.util.jit import inlined, inner

_FRACTIONAL = 1e-6


@inner
def split_rows(node: Node, count: int) -> tuple[int, int]:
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
def _choose_position(node: Node) -> int:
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
