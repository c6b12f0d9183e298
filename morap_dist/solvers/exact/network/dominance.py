"""The dominance filter for partial designs of a network.

One dominates another if it uses no more, and makes the system no likelier to fail however the
later subsystems turn out. This is separate from `pareto.front` because a partial design has no
single reliability: it has a coordinate for each such outcome, beside its resources.
"""

import numpy as np

from morap_dist.pareto.dominance_index import Tree, new_tree, tree_offer
from morap_dist.problem.tables import TIE
from morap_dist.solvers.exact.budget import SLICE, Budget
from morap_dist.solvers.exact.goal import ROUNDING, Goal
from morap_dist.solvers.exact.network.branch import Partials
from morap_dist.solvers.exact.network.levels import Level
from morap_dist.util.arrays import Flags, Floats, Ints
from morap_dist.util.jit import kernel

_CERTAIN_ODDS = 1e300


class DominanceFilter:
    """Finds the non-dominated partial designs at each level of one network."""

    def __init__(self, goal: Goal, levels: list[Level]) -> None:
        self._levels = levels
        # The leeway absorbs rounding. Compounded over all levels, it stays within the tie rule.
        self._leeway = 1 + TIE / (len(levels) + 10)
        tables = goal.tables
        most = np.maximum.reduceat(tables.values, tables.first[:-1])
        backwards = most[[level.subsystem for level in levels[:0:-1]]]
        rest = np.cumsum(np.vstack([np.zeros(most.shape[1]), backwards]), axis=0)[::-1]
        # Of a resource that is only limited, all amounts that can no longer break the limit tie.
        # Both margins lower that threshold, so rounding can only make fewer amounts tie.
        harmless = tables.ceilings * (1 - ROUNDING) - rest * (1 + ROUNDING)
        harmless[:, goal.ranked] = 0.0
        self._harmless = harmless[:, 1:]

    def nondominated_indices(self, depth: int, partials: Partials, budget: Budget) -> Ints:
        """Return the indices to keep. Too many is safe, as happens when the budget runs out."""
        outcomes, count = self._levels[depth].outcomes, len(partials.used)
        if count < 2 or not len(outcomes):
            return np.arange(count)
        used = np.maximum(partials.used, self._harmless[depth])
        odds = _odds(partials.chances, outcomes)
        # A design comes after any that dominates it, so the first resource needs no comparing.
        order = np.lexsort((odds.cumsum(axis=1)[:, -1], *used.T[::-1]))
        points = np.hstack([used[:, 1:], odds]).take(order, axis=0)
        tree = new_tree(count, points.shape[1])
        tree.ranges[:2] = points.min(axis=0), points.max(axis=0)
        budget.spend(100_000 + count * (150 * (1 + used.shape[1]) + outcomes.size))
        kept, done, size = np.ones(count, np.bool_), 0, 0
        while done < count and not budget.exhausted:
            done, size, work = _filter_slice(points, self._leeway, tree, done, size, kept)
            budget.spend(work)
        return order[kept]


@kernel
def _odds(chances: Floats, outcomes: Flags) -> Floats:
    """Return the odds of failing under each outcome, which are precise near both 0 and 1."""
    odds = np.empty((len(chances), len(outcomes)))
    for design in range(len(chances)):
        for outcome in range(len(outcomes)):
            fails = works = 0.0
            for node in range(chances.shape[1]):
                fails += chances[design, node] if outcomes[outcome, node] else 0.0
                works += 0.0 if outcomes[outcome, node] else chances[design, node]
            odds[design, outcome] = min(fails / works, _CERTAIN_ODDS)
    return odds


@kernel
def _filter_slice(
    points: Floats, leeway: float, tree: Tree, done: int, size: int, kept: Flags
) -> tuple[int, int, int]:
    """Do one slice of work, and return the number of points done, the tree's size and the work."""
    work = 0
    # Invariant: the tree holds the kept points before `done`, and one of them covers each dropped
    # point, up to the leeway.
    while done < len(points) and work < SLICE:
        visited = tree_offer(tree, size, points[done], leeway)
        kept[done] = visited <= 0
        size += visited <= 0
        done, work = done + 1, work + 100 + (8 + points.shape[1]) * abs(visited)
    return done, size, work
