"""Bounds that make the rest of a network share its resources: tangents to the log of its failure.

The table of `bounds` lets each subsystem be chosen after the earlier ones have worked or failed,
so the partner of whichever failed gets all that is left. In a very reliable network that is off by
orders of magnitude. A tangent has no such foresight.

Let f be a node's chance of failing, and q its subsystem's. As f = (1 - q) f_up + q f_down, and
f_down is at least f_up, Jensen's inequality gives for any *share* t from 0 to 1

    ln f >= (1 - t) ln f_up + t ln f_down - penalty(t, q),

where the penalty is the Kullback-Leibler divergence of t from q if q < t, and otherwise 0. So
shares send a *flow* down the diagram, and ln f is at least a sum with one term for each subsystem.
With a price on each resource, each term is minimised alone. Any shares and prices give a valid
bound; tuning only makes it tight near one box.
"""

from typing import NamedTuple

import numpy as np

from morap_dist.pareto.thinning import thin_evenly
from morap_dist.problem.tables import SYSTEM_FAILS, SYSTEM_WORKS, Tables
from morap_dist.solvers.exact.budget import SLICE, Budget
from morap_dist.solvers.exact.goal import ROUNDING, SMALLEST_BOUND, Goal, column_sums
from morap_dist.solvers.exact.network.levels import DiagramLevel
from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.deterministic_math import exp, log, log_each
from morap_dist.util.jit import inner, kernel

_MOST_TANGENTS = 48
_FEWEST_STEPS, _MOST_STEPS = 100, 1500
# Smaller chances count as this one, which adds less than `SLACK` to any chance of failing.
TINY, SLACK = 1e-300, 1e-280
# The range of a price, for all that is spare of its resource.
_LEAST_PRICE, _MOST_PRICE = 1e-3, 1e4


class Tangents(NamedTuple):
    """Some tangents, one in each row of every array."""

    # Shape (tangents, resources).
    prices: Floats
    # For the cut above each level, and the last cut: the flow into each of its nodes. The terminals
    # are left out, so it may add up to less than 1.
    flows: list[Floats]
    # Shape (cuts, tangents): the least terms of the subsystems below a cut, and its flows' entropy.
    rest: Floats


def tune_tangents(
    goal: Goal, levels: list[DiagramLevel], boxes: Floats, work: int, budget: Budget
) -> Tangents | None:
    """Return tangents for boxes spread over these, or None if this much work affords none."""
    tables, least = goal.tables, column_sums(goal.least)[1:]
    rows = np.diff(tables.first)[tables.diagram[SYSTEM_WORKS + 1 :, 0]]
    step_work = int(2 * rows.sum() + 100 * len(rows) + 2 * tables.values.size)
    steps = min(_MOST_STEPS, 5 * SLICE // step_work, work // step_work)
    boxes = boxes[(boxes[:, 1:] * (1 + ROUNDING) >= least).all(axis=1), 1:]
    if steps < _FEWEST_STEPS or not len(boxes):
        return None
    logs = log_each(np.maximum(np.stack([tables.works, tables.fails]), TINY))
    tuned = []
    count = min(_MOST_TANGENTS, work // (steps * step_work))
    for box in boxes[thin_evenly(np.arange(len(boxes)), max(count, 2))]:
        tuned.append(
            _tune(tables, logs, box, np.maximum(box - least, 1e-6 * box + SMALLEST_BOUND), steps)
        )
        budget.spend(steps * step_work)
        if budget.exhausted:
            break
    prices, shares, terms = map(np.array, zip(*tuned, strict=True))
    flows = [np.tile([0.0, 0.0, 1.0], (len(tuned), 1))]
    for level in levels:
        failing, below = (
            flows[-1] * shares[:, level.above],
            np.zeros((len(level.below), len(tuned))),
        )
        np.add.at(below, level.down, failing.T)
        np.add.at(below, level.up, (flows[-1] - failing).T)
        below[: SYSTEM_WORKS + 1] = 0.0
        flows.append(np.ascontiguousarray(below.T))
    budget.spend(50 * sum(each.size for each in flows) + 50_000 * len(levels))
    backwards = terms.T[[level.subsystem for level in reversed(levels)]]
    rest = np.cumsum(np.vstack([np.zeros(len(tuned)), backwards]), axis=0)[::-1]
    entropies = [-column_sums((each * log_each(np.maximum(each, TINY))).T) for each in flows]
    return Tangents(prices, flows, rest + entropies)


@kernel
def _tune(
    tables: Tables, logs: Floats, box: Floats, spare: Floats, steps: int
) -> tuple[Floats, Floats, Floats]:
    """Return a tangent's prices, each node's share, and each subsystem's least term.

    This is fictitious play. The shares answer the mean of the rows chosen so far, by following the
    ways in which that design fails. The rows answer the shares and prices, and the prices rise
    while the rows use too much. The means of the flows and prices make the tangent.
    """
    diagram, first, nodes = tables.diagram, tables.first, len(tables.diagram)
    prices, mean_prices = 10.0 / spare, np.zeros(len(box))
    shares, flows, failing = np.zeros(nodes), np.zeros(nodes), np.zeros(nodes)
    mean_flows, mean_down = np.zeros(nodes), np.zeros(nodes)
    terms, chosen = np.empty(len(tables.fails)), np.empty(len(first) - 1, np.int64)
    mean_logs = np.empty(len(chosen))
    for subsystem in range(len(chosen)):
        mean_logs[subsystem] = logs[1, (first[subsystem] + first[subsystem + 1]) // 2]
    failing[SYSTEM_FAILS] = 1.0
    for step in range(steps):
        for node in range(2, nodes):
            fails = exp(mean_logs[diagram[node, 0]])
            down = fails * failing[diagram[node, 1]]
            failing[node] = down + (1.0 - fails) * failing[diagram[node, 2]]
            shares[node] = down / max(failing[node], TINY)
        _choose_rows(tables, logs, prices, shares, flows, terms, chosen)
        pace = 2.0 / (step + 8)
        for subsystem in range(len(chosen)):
            mean_logs[subsystem] += pace * (logs[1, chosen[subsystem]] - mean_logs[subsystem])
        for node in range(nodes):
            mean_flows[node] += 2 * pace * (flows[node] - mean_flows[node])
            mean_down[node] += 2 * pace * (flows[node] * shares[node] - mean_down[node])
        for resource in range(len(box)):
            mean_prices[resource] += 2 * pace * (prices[resource] - mean_prices[resource])
            excess = -box[resource]
            for row in chosen:
                excess += tables.values[row, resource + 1]
            change = max(-1.0, min(excess / spare[resource], 1.0)) / np.sqrt(step + 1.0)
            price = prices[resource] * spare[resource]
            price = max(_LEAST_PRICE, min(price + change * (price + 1.0), _MOST_PRICE))
            prices[resource] = price / spare[resource]
    for node in range(2, nodes):
        shares[node] = mean_down[node] / max(mean_flows[node], TINY)
    _choose_rows(tables, logs, mean_prices, shares, flows, terms, chosen)
    for subsystem in range(len(chosen)):
        mean_logs[subsystem] = terms[chosen[subsystem]]
    return mean_prices, shares, mean_logs


@inner
def _choose_rows(
    tables: Tables,
    logs: Floats,
    prices: Floats,
    shares: Floats,
    flows: Floats,
    terms: Floats,
    chosen: Ints,
) -> None:
    """Write the flow through each node, the term of each row, and each subsystem's least row."""
    diagram, first, fails = tables.diagram, tables.first, tables.fails
    for row in range(len(terms)):
        terms[row] = 0.0
        for resource in range(len(prices)):
            terms[row] += prices[resource] * tables.values[row, resource + 1]
    for node in range(len(flows)):
        flows[node] = node == len(flows) - 1
    for node in range(len(flows) - 1, 1, -1):
        subsystem, down, up = diagram[node, 0], diagram[node, 1], diagram[node, 2]
        # No flow may reach the terminal that never fails, whose logarithm is not finite.
        share = shares[node] = 1.0 if up == SYSTEM_WORKS else max(0.0, min(shares[node], 1.0))
        other, flow = 1.0 - share, flows[node]
        flows[down] += flow * share
        flows[up] += flow * other
        own = share * log(max(share, TINY)) + other * log(max(other, TINY))
        for row in range(np.uint32(first[subsystem]), np.uint32(first[subsystem + 1])):
            penalty = own - share * logs[1, row] - other * logs[0, row]
            terms[row] -= flow * penalty if fails[row] < share else 0.0
    for subsystem in range(len(chosen)):
        best = first[subsystem]
        for row in range(best + 1, first[subsystem + 1]):
            best = row if terms[row] < terms[best] else best
        chosen[subsystem] = best
