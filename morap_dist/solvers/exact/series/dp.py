"""One pass of the dynamic programme over the subsystems of a series system.

Each stage adds one subsystem, and its states are the totals of the non-dominated partial
designs, as in Nemhauser and Ullmann (1969). A pass with a width keeps only that many states.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from morap_dist.problem.tables import CERTAIN_FAILURE, LOSS, TIE
from morap_dist.solvers.exact.budget import SLICE, Budget
from morap_dist.solvers.exact.goal import (
    ROUNDING,
    Goal,
    column_sums,
    largest_indices,
    weighted_sums,
)
from morap_dist.solvers.exact.series.lagrangian import (
    LagrangianRelaxation,
    RowChoices,
    cheapest_rows,
    choices_of,
    choices_within,
)
from morap_dist.solvers.exact.series.merge import Merger, PruningRules
from morap_dist.util.arrays import Designs, Floats, Ints

# The partial designs remembered for tracing designs back: 480 MB.
MAX_TRAIL = 60_000_000
# A narrow pass is a heuristic anyway, so it varies only the subsystems with the closest choices.
_SUBSYSTEMS_PER_WIDTH = 3


class PassPlan(NamedTuple):
    """The rows, the order of stages and the bounds for one pass."""

    choices: RowChoices
    # The subsystems to merge, in order. The others take their row in `base`.
    order: Ints
    base: Ints
    planes: Floats
    # The most that a whole design may weigh under each plane.
    heights: Floats
    # How far below that lies the box that a narrow pass aims for.
    offsets: Floats
    # The resources that dominance looks at.
    compared: Ints
    # Whether every design that the planes allow is within reach.
    complete: bool


class PassResult(NamedTuple):
    """The designs that a pass found, and whether it was exhaustive."""

    # The totals of the best whole designs, in the order of `Goal.best_indices`.
    totals: Floats
    # Whether these match or beat every design in the boxes of the pass.
    complete: bool
    # Traces back the designs of some rows of `totals`. All of them may be more than memory holds.
    designs_at: Callable[[Ints], Designs]


def plan_full_pass(goal: Goal) -> PassPlan | None:
    """Plan to merge all subsystems, pruning only by the limits. Return None if no design fits."""
    choices = choices_within(goal, goal.whole_box)
    if choices is None:
        return None
    ceilings = goal.tables.ceilings
    limited = np.isfinite(ceilings)
    # The longest tables go first, while there are few partial designs to extend.
    order = np.argsort(-np.diff(choices.first), kind="stable")
    planes, heights = np.eye(len(ceilings))[limited], ceilings[limited] * (1 + ROUNDING)
    base, offsets = choices.first[:-1], np.zeros(len(planes))
    return PassPlan(
        choices, order, base, planes, heights, offsets, _compared_columns(goal, choices), True
    )


def plan_bounded_pass(
    goal: Goal, boxes: Floats, relaxation: LagrangianRelaxation, width: int
) -> PassPlan | None:
    """Plan to merge only the rows that a design in the boxes can use. Return None if none fits."""
    choices = choices_within(goal, boxes.max(axis=0))
    if choices is None:
        return None
    prices = relaxation.prices
    priced, owners = weighted_sums(choices.values, prices), goal.subsystem_of_row[choices.rows]
    cheapest = np.minimum.reduceat(priced, choices.first[:-1])
    reduced_costs = priced - cheapest[owners]
    # Reduced-cost fixing: a design's priced total is the Lagrangian bound plus its rows' reduced
    # costs, so no row's reduced cost can exceed the gap between that bound and the boxes.
    affordable = (
        reduced_costs
        <= weighted_sums(boxes, prices).max() * (1 + ROUNDING) - np.cumsum(cheapest)[-1]
    )
    choices = choices_of(goal, choices.rows[affordable])
    if choices is None:
        return None
    by_reduced_cost = np.lexsort((reduced_costs[affordable], owners[affordable]))
    # The closest calls go first: the bounds on what is left are then at their tightest.
    undecided = np.flatnonzero(np.diff(choices.first) > 1)
    runner_up = reduced_costs[affordable][by_reduced_cost[choices.first[undecided] + 1]]
    order = undecided[np.argsort(runner_up, kind="stable")][: _SUBSYSTEMS_PER_WIDTH * width]
    compared = _compared_columns(goal, choices)
    planes = relaxation.planes(compared if len(compared) == 1 else np.append(compared, LOSS))
    heights = _highest_weights(boxes, planes) * (1 + ROUNDING)
    offsets = heights - weighted_sums(planes, relaxation.box)
    base = by_reduced_cost[choices.first[:-1]]
    return PassPlan(
        choices, order, base, planes, heights, offsets, compared, len(order) == len(undecided)
    )


def run_pass(
    goal: Goal, plan: PassPlan, merger: Merger, budget: Budget, width: int | None
) -> PassResult | None:
    """Run the plan with at most `width` states a stage, or with all if `width` is None.

    Return None if memory or the budget runs out.
    """
    _, first, values = plan.choices
    order, complete = plan.order, plan.complete
    budget.spend(300_000 + 30 * goal.tables.values.size)
    rooms = _room_by_stage(plan, budget)
    if rooms is None:
        return None
    rules = PruningRules(plan.planes, plan.offsets, plan.compared, 1 + TIE / (len(order) + 10))
    states = column_sums(values[np.delete(plan.base, order)])[None]
    trail: list[NDArray[np.int32]] = []
    trail_room = MAX_TRAIL
    # Invariant, while `complete`: for each design in the plan's boxes, some state, completed with
    # that design's remaining rows, ties or beats it. Each stage may lose a factor of the leeway,
    # which compounds to less than the tie rule's 1 + TIE.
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
        # Late stages of a narrow pass keep few states, so early ones may take more of the trail.
        allowed = min(width or trail_room, trail_room if width is None else trail_room // 8 + 1)
        if len(states) <= allowed:
            states, origins = states.copy(), origins.copy()
        elif width is None:
            return None
        else:
            kept, complete = largest_indices(margins, allowed), False
            budget.spend(15_000 + 25 * len(states))
            states, origins = states.take(kept, axis=0), origins.take(kept, axis=0)
        trail.append(origins)
        trail_room -= len(origins)
        if not len(states):
            break
    states[:, LOSS] = np.minimum(states[:, LOSS], CERTAIN_FAILURE)
    best = goal.best_indices(states)
    budget.spend(300 * len(states))
    return PassResult(states[best], complete, lambda rows: _trace(plan, trail, best[rows]))


def _room_by_stage(plan: PassPlan, budget: Budget) -> Floats | None:
    """Return the most that a state may weigh, by stage and plane, or None if out of budget.

    That is the plane's height less the Lagrangian bound on the later stages.
    """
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


def _compared_columns(goal: Goal, choices: RowChoices) -> Ints:
    """Return the resources that rank designs, or whose limit these rows could break."""
    most = column_sums(np.maximum.reduceat(choices.values, choices.first[:-1]))
    matters = most * (1 + ROUNDING) > goal.tables.ceilings
    matters[goal.ranked] = True
    return np.flatnonzero(matters[1:]) + 1


def _highest_weights(boxes: Floats, planes: Floats) -> Floats:
    """Return the largest weighted sum of any box under each plane."""
    return -cheapest_rows(np.array([0, len(boxes)]), -boxes, planes)[0]


def _trace(plan: PassPlan, trail: list[NDArray[np.int32]], states: Ints) -> Designs:
    """Follow the trail back from these final states, and return their designs."""
    rows, first, _ = plan.choices
    designs = np.tile(rows[plan.base].astype(np.int32), (len(states), 1))
    for stage in reversed(range(len(trail))):
        subsystem = plan.order[stage]
        states, chosen = trail[stage].take(states, axis=0).T
        designs[:, subsystem] = rows[first[subsystem] :].take(chosen)
    return designs
