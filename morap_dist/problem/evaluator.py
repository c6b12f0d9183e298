"""Compute the totals and the limit violation of designs. Every solver uses this evaluator."""

import numpy as np

from morap_dist.problem.tables import CERTAIN_FAILURE, LOSS, SYSTEM_FAILS, SYSTEM_WORKS, Tables
from morap_dist.util.arrays import Designs, Floats
from morap_dist.util.deterministic_math import log, log1p
from morap_dist.util.interpreter import interpretable
from morap_dist.util.jit import inlined, inner, kernel


@inner
def loss_of(works: float, fails: float) -> float:
    """Return -ln R, computed from whichever of the two chances holds more digits."""
    return min(abs(log1p(-fails) if fails < 0.5 else log(works)), CERTAIN_FAILURE)


@inner
def network_loss(tables: Tables, design: Designs, chances: Floats) -> float:
    """Return a design's loss in a network, by Shannon decomposition over the decision diagram.

    Each node's chances of working and of failing are left in `chances`, of shape (nodes, 2).
    """
    diagram = tables.diagram
    chances[SYSTEM_FAILS, 0], chances[SYSTEM_FAILS, 1] = 0.0, 1.0
    chances[SYSTEM_WORKS, 0], chances[SYSTEM_WORKS, 1] = 1.0, 0.0
    for node in range(2, len(diagram)):
        row = np.uint32(design[np.uint32(diagram[node, 0])])
        down, up = np.uint32(diagram[node, 1]), np.uint32(diagram[node, 2])
        works, fails = tables.works[row], tables.fails[row]
        chances[node, 0] = works * chances[up, 0] + fails * chances[down, 0]
        chances[node, 1] = works * chances[up, 1] + fails * chances[down, 1]
    return loss_of(chances[len(diagram) - 1, 0], chances[len(diagram) - 1, 1])


@inlined
def evaluate_into(tables: Tables, design: Designs, totals: Floats, chances: Floats) -> None:
    """Write one design's loss and resource totals. `chances` is scratch, shape (nodes, 2)."""
    values = tables.values
    # Three sums, two rows at a time, hide the latency of addition. Unsigned indices skip the
    # wrap-around check.
    third = np.uint32(min(2, values.shape[1] - 1))
    loss = cost = other = 0.0
    for pair in range(len(design) >> 1):
        row = np.uint32(design[np.uint32(2 * pair)])
        next_row = np.uint32(design[np.uint32(2 * pair + 1)])
        loss += values[row, 0] + values[next_row, 0]
        cost += values[row, 1] + values[next_row, 1]
        other += values[row, third] + values[next_row, third]
    if len(design) & 1:
        row = np.uint32(design[np.uint32(len(design) - 1)])
        loss, cost, other = loss + values[row, 0], cost + values[row, 1], other + values[row, third]
    totals[third], totals[1] = other, cost
    for column in range(3, values.shape[1]):
        other = 0.0
        for subsystem in range(len(design)):
            other += values[np.uint32(design[subsystem]), column]
        totals[column] = other
    if len(tables.diagram):
        loss = network_loss(tables, design, chances)
    totals[LOSS] = min(loss, CERTAIN_FAILURE)


@inlined
def total_violation(ceilings: Floats, totals: Floats) -> float:
    """Return the sum of the excesses, each relative to its limit: exactly 0 if feasible."""
    violation = 0.0
    for column in range(len(ceilings)):
        ceiling = ceilings[column]
        violation += max(totals[column] - ceiling, 0.0) / (ceiling if ceiling > 0.0 else 1.0)
    return violation


def evaluate(tables: Tables, designs: Designs) -> tuple[Floats, Floats]:
    """Evaluate several designs.

    Parameters
    ----------
    tables
        The compiled problem.
    designs
        Shape (designs, subsystems): the row of `tables` that each subsystem takes. The rows are
        not checked.

    Returns
    -------
    totals
        Shape (designs, 1 + resources): the loss, then the total of each resource.
    violations
        For each design, the sum of its relative excesses over the limits. It is 0 if feasible.
    """
    totals = np.empty((len(designs), tables.values.shape[1]))
    violations = np.empty(len(designs))
    _evaluate_all(tables, designs, totals, violations)
    return totals, violations


@interpretable(lambda tables, designs, *_: 3 * (designs.size + len(designs) * tables.diagram.size))
@kernel
def _evaluate_all(tables: Tables, designs: Designs, totals: Floats, violations: Floats) -> None:
    chances = np.empty((len(tables.diagram), 2))
    for index in range(len(designs)):
        evaluate_into(tables, designs[index], totals[index], chances)
        violations[index] = total_violation(tables.ceilings, totals[index])
