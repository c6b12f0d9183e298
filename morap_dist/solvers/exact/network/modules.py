"""Replace each series or parallel module of a network by one subsystem, whose rows are its front.

The rest of the network sees only whether a module works, so a way to fill it that another beats
is never needed. The diagram gets fewer levels, and its bounds get tighter, as they no longer
choose one part of a module after seeing the fate of another.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from morap_dist.problem.redundancy.chances import to_losses
from morap_dist.problem.tables import SYSTEM_WORKS, Tables
from morap_dist.solvers.exact.budget import Budget
from morap_dist.solvers.exact.goal import ROUNDING, Goal, column_sums
from morap_dist.util.arrays import Designs, Floats

# The pairs of rows that one merge may compare, with up to three coordinates and with more.
MAX_PAIRS, MAX_WIDE_PAIRS = 1_000_000, 30_000
# A module with more rows would cost more to branch on than its parts do.
MAX_ROWS = 3_000
_DOWN, _UP = 1, 2


class Module(NamedTuple):
    """Some subsystems, and the ways to fill them, least reliable first."""

    subsystems: list[int]
    # Shape (ways, subsystems): rows of the original table.
    rows: NDArray[np.int32]
    # Shape (ways, 2), works and fails; and (ways, resources).
    chances: Floats
    uses: Floats


class Reduction(NamedTuple):
    """A goal whose subsystems are these modules."""

    goal: Goal
    modules: list[Module]

    def expand(self, designs: Designs) -> Designs:
        """Return designs of the modules as designs of the original subsystems."""
        width = sum(len(each.subsystems) for each in self.modules)
        whole, ways = (
            np.empty((len(designs), width), np.int32),
            designs - self.goal.tables.first[:-1],
        )
        for module, own in zip(self.modules, ways.T, strict=True):
            whole[:, module.subsystems] = module.rows[own]
        return whole


def reduce_modules(goal: Goal, budget: Budget) -> Reduction | None:
    """Merge neighbours in the diagram that form a module, again and again. None if none do."""
    tables, diagram = goal.tables, goal.tables.diagram
    chances = np.column_stack([tables.works, tables.fails])
    modules = {
        index: Module(
            [index], np.arange(a, b, dtype=np.int32)[:, None], chances[a:b], tables.values[a:b, 1:]
        )
        for index, (a, b) in enumerate(pairwise(tables.first.tolist()))
    }
    spare = goal.whole_box[1:] * (1 + 3 * ROUNDING) - column_sums(goal.least)[1:]
    order, place = list(dict.fromkeys(diagram[:1:-1, 0].tolist())), 0
    # Invariant: no two neighbours before `place` can be merged.
    while place + 1 < len(order) and not budget.exhausted:
        upper, lower = order[place : place + 2]
        budget.spend(50_000 + 10 * len(diagram))
        onward = _find_link(diagram, upper, lower)
        merged = onward and _merge(modules[upper], modules[lower], onward == _UP, spare, budget)
        if not (onward and merged):
            place += 1
            continue
        diagram = _skip_level(diagram, upper, lower, onward)
        modules[upper] = merged
        del modules[lower], order[place + 1]
        place = max(place - 1, 0)
    if len(modules) == len(goal.least):
        return None
    return Reduction(Goal(_to_tables(tables, modules, diagram), goal.column), [*modules.values()])


def _find_link(diagram: NDArray[np.int32], upper: int, lower: int) -> int | None:
    """Return the side by which one subsystem leads to the other if the two form a module.

    That is `_UP` in series and `_DOWN` in parallel. Nothing else may lead to the lower one, and
    by its other side each must lead to the same node.
    """
    is_lower = diagram[:, 0] == lower
    is_lower[: SYSTEM_WORKS + 1] = False
    nodes = diagram[SYSTEM_WORKS + 1 :]
    uppers = nodes[nodes[:, 0] == upper]
    if is_lower[nodes[:, 1:]].sum() == len(uppers):
        for onward, aside in ((_UP, _DOWN), (_DOWN, _UP)):
            nexts = uppers[:, onward]
            if is_lower[nexts].all() and (diagram[nexts, aside] == uppers[:, aside]).all():
                return onward
    return None


def _skip_level(
    diagram: NDArray[np.int32], upper: int, lower: int, onward: int
) -> NDArray[np.int32]:
    """Return the diagram in which the upper subsystem stands for both."""
    diagram, is_node = diagram.copy(), np.arange(len(diagram)) > SYSTEM_WORKS
    uppers, kept = is_node & (diagram[:, 0] == upper), ~is_node | (diagram[:, 0] != lower)
    diagram[uppers, onward] = diagram[diagram[uppers, onward], onward]
    diagram[:, 1:] = (kept.cumsum() - 1)[diagram[:, 1:]]
    return diagram[kept]


def _merge(
    one: Module, other: Module, in_series: bool, spare: Floats, budget: Budget
) -> Module | None:
    """Return the module of both, or None if it would be too large."""
    # Imported here: only a search that takes some time needs it.
    from moocore import is_nondominated

    pairs, is_wide = len(one.uses) * len(other.uses), len(spare) > 2
    if pairs > (MAX_WIDE_PAIRS if is_wide else MAX_PAIRS):
        return None
    budget.spend(pairs * (3_000 if is_wide else 300))
    left, right = np.divmod(np.arange(pairs), len(other.uses))
    uses = one.uses[left] + other.uses[right]
    fits = (uses <= one.uses.min(axis=0) + other.uses.min(axis=0) + spare).all(axis=1)
    if not fits.any():
        return None
    left, right, uses = left[fits], right[fits], uses[fits]
    # In series both must work, and in parallel both must fail. Neither chance needs a subtraction.
    sides = slice(None, None, 1 if in_series else -1)
    (first, not_first), (second, not_second) = (
        one.chances[left].T[sides],
        other.chances[right].T[sides],
    )
    chances = np.column_stack([first * second, not_first + first * not_second])[:, sides]
    odds = chances[:, 1] / np.maximum(chances[:, 0], 1e-300)
    kept = np.flatnonzero(is_nondominated(np.column_stack([odds, uses]), keep_weakly=True))
    # Of equal ways, the first stays.
    kept = kept[np.unique(np.column_stack([-odds, uses])[kept], axis=0, return_index=True)[1]]
    if len(kept) > MAX_ROWS:
        return None
    rows = np.hstack([one.rows[left[kept]], other.rows[right[kept]]])
    return Module(one.subsystems + other.subsystems, rows, chances[kept], uses[kept])


def _to_tables(tables: Tables, modules: dict[int, Module], diagram: NDArray[np.int32]) -> Tables:
    chances = np.concatenate([each.chances for each in modules.values()])
    uses = np.concatenate([each.uses for each in modules.values()])
    diagram = diagram.copy()
    diagram[SYSTEM_WORKS + 1 :, 0] = np.searchsorted([*modules], diagram[SYSTEM_WORKS + 1 :, 0])
    return tables._replace(
        first=np.cumsum([0, *(len(each.uses) for each in modules.values())]),
        values=np.ascontiguousarray(np.column_stack([to_losses(chances), uses])),
        works=chances[:, 0].copy(),
        fails=chances[:, 1].copy(),
        diagram=diagram,
    )
