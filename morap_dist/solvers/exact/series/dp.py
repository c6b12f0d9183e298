"""One pass of dynamic programming over the subsystems of a series system."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from morap_dist.problem.tables import CERTAIN_FAILURE, LOSS, TIE
from morap_dist.solvers.exact.budget import SLICE, Budget
from morap_dist.solvers.exact.goal import ROUNDING, Goal, column_sums, largest, weighted
from morap_dist.solvers.exact.series.lagrangian import (
    Choices,
    Relaxation,
    choices_of,
    choices_within,
)
from morap_dist.solvers.exact.series.merge import Merger, Rules
from morap_dist.solvers.exact.series.simplex import cheapest_rows
from morap_dist.util.arrays import Designs, Floats, Ints

# The partial designs remembered for tracing designs back: 480 MB.
MAX_TRAIL = 60_000_000
# A narrow sweep is a heuristic anyway, so it varies only the most doubtful subsystems.
_SUBSYSTEMS_PER_WIDTH = 3


class Plan(NamedTuple):
    choices: Choices
    # The subsystems to merge, in order. The others take their row in `base`.
    order: Ints
    base: Ints
    planes: Floats
    # The most that a whole design may weigh under each plane.
    heights: Floats
    # How far below that lies the box that a narrow sweep aims for.
    offsets: Floats
    compared: Ints
    # Whether every design that the planes allow is within reach.
    complete: bool


class Found(NamedTuple):
    # The best whole designs, as Goal.best lists them.
    totals: Floats
    # Whether these match or beat every design in the boxes that were swept.
    complete: bool
    # The designs of these rows of `totals`. All of them may be more than memory holds.
    designs_at: Callable[[Ints], Designs]


def plan_everything(goal: Goal) -> Plan | None:
    """Merge all subsystems, pruning only by the limits. None if no design can meet them."""
    choices = choices_within(goal, goal.whole_box)
    if choices is None:
        return None
    ceilings = goal.tables.ceilings
    limited = np.isfinite(ceilings)
    # The longest tables go first, while there are few partial designs to extend.
    order = np.argsort(-np.diff(choices.first), kind="stable")
    planes, heights = np.eye(len(ceilings))[limited], ceilings[limited] * (1 + ROUNDING)
    base, offsets = choices.first[:-1], np.zeros(len(planes))
    return Plan(choices, order, base, planes, heights, offsets, _compared(goal, choices), True)


def plan_for(goal: Goal, boxes: Floats, relaxation: Relaxation, width: int) -> Plan | None:
    """Merge only the rows that a design in one of the boxes can afford. None if there is none."""
    choices = choices_within(goal, boxes.max(axis=0))
    if choices is None:
        return None
    prices = relaxation.prices
    priced, owners = weighted(choices.values, prices), goal.subsystem_of_row[choices.rows]
    cheapest = np.minimum.reduceat(priced, choices.first[:-1])
    premiums = priced - cheapest[owners]
    affordable = (
        premiums <= weighted(boxes, prices).max() * (1 + ROUNDING) - np.cumsum(cheapest)[-1]
    )
    choices = choices_of(goal, choices.rows[affordable])
    if choices is None:
        return None
    by_premium = np.lexsort((premiums[affordable], owners[affordable]))
    # The closest calls go first: the bounds on what is left are then at their tightest.
    doubtful = np.flatnonzero(np.diff(choices.first) > 1)
    runner_up = premiums[affordable][by_premium[choices.first[doubtful] + 1]]
    order = doubtful[np.argsort(runner_up, kind="stable")][: _SUBSYSTEMS_PER_WIDTH * width]
    compared = _compared(goal, choices)
    planes = relaxation.planes(compared if len(compared) == 1 else np.append(compared, LOSS))
    heights = _highest(boxes, planes) * (1 + ROUNDING)
    offsets = heights - weighted(planes, relaxation.box)
    base = by_premium[choices.first[:-1]]
    return Plan(
        choices, order, base, planes, heights, offsets, compared, len(order) == len(doubtful)
    )


def sweep(
    goal: Goal, plan: Plan, merger: Merger, budget: Budget, width: int | None
) -> Found | None:
    """Keep at most `width` partial designs at a time. None if memory or the budget ran out."""
    _, first, values = plan.choices
    order, complete = plan.order, plan.complete
    budget.spend(300_000 + 30 * goal.tables.values.size)
    rooms = _rooms(plan, budget)
    if rooms is None:
        return None
    rules = Rules(plan.planes, plan.offsets, plan.compared, 1 + TIE / (len(order) + 10))
    states = column_sums(values[np.delete(plan.base, order)])[None]
    trail: list[NDArray[np.int32]] = []
    trail_room = MAX_TRAIL
    for stage, subsystem in enumerate(order.tolist()):
        rows = values[first[subsystem] : first[subsystem + 1]]
        before = budget.work
        merged = merger.merge(states, rows, rules, rooms[stage], budget)
        if merged is None or budget.exhausted:
            return None
        states, origins, margins = merged
        # Without a width the stages tend to grow, so a lost cause shows early.
        if width is None and (len(order) - stage - 1) * (budget.work - before) > 2 * (
            budget.allowance - budget.work
        ):
            return None
        # Late stages of a narrow sweep are tight, so early ones may take more than their share.
        allowed = min(width or trail_room, trail_room if width is None else trail_room // 8 + 1)
        if len(states) <= allowed:
            states, origins = states.copy(), origins.copy()
        elif width is None:
            return None
        else:
            kept, complete = largest(margins, allowed), False
            budget.spend(15_000 + 25 * len(states))
            states, origins = states.take(kept, axis=0), origins.take(kept, axis=0)
        trail.append(origins)
        trail_room -= len(origins)
        if not len(states):
            break
    states[:, LOSS] = np.minimum(states[:, LOSS], CERTAIN_FAILURE)
    best = goal.best(states)
    budget.spend(300 * len(states))
    return Found(states[best], complete, lambda rows: _trace(plan, trail, best[rows]))


def _rooms(plan: Plan, budget: Budget) -> Floats | None:
    """Shape (stages, planes): the most that a partial design may weigh. None if out of budget."""
    _, first, values = plan.choices
    cheapest, step = np.empty((len(first) - 1, len(plan.planes))), SLICE // values.size + 1
    for start in range(0, len(plan.planes), step):
        if budget.exhausted:
            return None
        planes = plan.planes[start : start + step]
        cheapest[:, start : start + step] = cheapest_rows(first, values, planes)
        budget.spend(values.size * len(planes))
    rest = np.cumsum(np.vstack([np.zeros(len(plan.planes)), cheapest[plan.order[::-1]]]), axis=0)
    return plan.heights - rest[-2::-1]


def _compared(goal: Goal, choices: Choices) -> Ints:
    """The resources that rank designs, or whose limit these rows could break."""
    most = column_sums(np.maximum.reduceat(choices.values, choices.first[:-1]))
    matters = most * (1 + ROUNDING) > goal.tables.ceilings
    matters[goal.ranked] = True
    return np.flatnonzero(matters[1:]) + 1


def _highest(boxes: Floats, planes: Floats) -> Floats:
    return -cheapest_rows(np.array([0, len(boxes)]), -boxes, planes)[0]


def _trace(plan: Plan, trail: list[NDArray[np.int32]], states: Ints) -> Designs:
    rows, first, _ = plan.choices
    designs = np.tile(rows[plan.base].astype(np.int32), (len(states), 1))
    for stage in reversed(range(len(trail))):
        subsystem = plan.order[stage]
        states, chosen = trail[stage].take(states, axis=0).T
        designs[:, subsystem] = rows[first[subsystem] :].take(chosen)
    return designs
