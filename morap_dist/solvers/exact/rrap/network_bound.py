"""Bound ln Q, a network's log unreliability, by a sum with one term for each subsystem.

Q adds up the chances t of the diagram's paths to failure. For any weights w on those paths that
add up to 1, Jensen's inequality gives ln Q >= sum of w ln(t / w). That is a constant plus, for each
subsystem, A ln q + B ln(1 - q), where A and B are the weights of the paths on which it fails and
works. It is an equality at the *anchor*, the point whose paths' chances are in proportion to w.

Q never falls as a q rises, so each term may be held at its peak from there on. A term is then
concave in the units' reliability, and lies above its chord over a cell.
"""

import math

import numpy as np
from numpy.typing import NDArray

from morap_dist.problem.tables import SYSTEM_FAILS, SYSTEM_WORKS
from morap_dist.solvers.exact.rrap.cells import (
    AT_HIGH,
    AT_LOW,
    ERROR,
    LOG_FAILS,
    LOG_WORKS,
    LOG_ZERO,
    SUBSYSTEM,
    field_of,
)
from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.deterministic_math import exp, expm1, log
from morap_dist.util.jit import inner

# The rows of `terms`, which has a column for each subsystem. The first two are A and B.
FAILING, WORKING, _PEAK_AT, _PEAK, _FAILS, _WORKS = range(6)
TERM_ROWS = 6
# The anchor moves this share of the way to the relaxation's solution, at first and at most. That
# solution jumps between the ends of cells, so an anchor that went all the way would swing for ever.
FIRST_PACE, _MOST_PACE = 0.3, 0.6
# The pace falls faster after a turn than it grows after a step ahead, so that swinging dies down.
_SLOWING, _QUICKENING = 0.6, 1.25
# The weights of the paths change by about a factor of e over a step of this length in ln q.
_LONGEST_STEP = 1.0


@inner
def log_unreliability(
    diagram: NDArray[np.int32], log_fails: Floats, terms: Floats, nodes: Floats
) -> float:
    """Return ln Q, and leave each node's chance of failing in the first column of `nodes`."""
    for subsystem in range(len(log_fails)):
        terms[_FAILS, subsystem] = exp(log_fails[subsystem])
        terms[_WORKS, subsystem] = -expm1(log_fails[subsystem])
    nodes[SYSTEM_FAILS, 0], nodes[SYSTEM_WORKS, 0] = 1.0, 0.0
    for node in range(2, len(diagram)):
        subsystem, down, up = diagram[node, 0], diagram[node, 1], diagram[node, 2]
        nodes[node, 0] = (
            terms[_FAILS, subsystem] * nodes[down, 0] + terms[_WORKS, subsystem] * nodes[up, 0]
        )
    return log(nodes[len(diagram) - 1, 0])


@inner
def draw_lines(
    diagram: NDArray[np.int32], anchor: Floats, cells: Floats, terms: Floats, nodes: Floats
) -> float:
    """Write each subsystem's term to its cells' first column, and return the bound's constant.

    `anchor` holds each subsystem's ln q. The constant is -inf if Q underflows there.
    """
    constant = log_unreliability(diagram, anchor, terms, nodes)
    _weigh_paths(diagram, terms, nodes)
    for subsystem in range(len(anchor)):
        failing, working = terms[FAILING, subsystem], terms[WORKING, subsystem]
        constant -= failing * anchor[subsystem] + _weigh(working, log(terms[_WORKS, subsystem]))
    draw_terms(cells, terms)
    return constant


@inner
def draw_terms(cells: Floats, terms: Floats) -> None:
    """Write each subsystem's term, with the A and B in `terms`, to its cells' first column."""
    for subsystem in range(terms.shape[1]):
        failing, working = terms[FAILING, subsystem], terms[WORKING, subsystem]
        both = failing + working
        terms[_PEAK_AT, subsystem] = log(failing / both) if failing else -math.inf
        peak = _weigh(failing, terms[_PEAK_AT, subsystem]) + _weigh(working, log(working / both))
        terms[_PEAK, subsystem] = peak
    start = field_of(0)
    for index in range(len(cells)):
        cell = cells[index]
        low, middle, high = _term(cell, 0, terms), _term(cell, 1, terms), _term(cell, 2, terms)
        cell[start + AT_LOW], cell[start + AT_HIGH] = low, high
        cell[start + ERROR] = max(middle - 0.5 * (low + high), 0.0)


@inner
def _weigh(weight: float, value: float) -> float:
    return weight * value if weight else 0.0


@inner
def _weigh_paths(diagram: NDArray[np.int32], terms: Floats, nodes: Floats) -> None:
    """Fill in A and B. The second column of `nodes` gets the weight that passes each node."""
    for subsystem in range(terms.shape[1]):
        terms[FAILING, subsystem] = terms[WORKING, subsystem] = 0.0
    for node in range(len(diagram)):
        nodes[node, 1] = 1.0 if node == len(diagram) - 1 else 0.0
    for node in range(len(diagram) - 1, 1, -1):
        if nodes[node, 0] > 0.0:
            subsystem, down, up = diagram[node, 0], diagram[node, 1], diagram[node, 2]
            failing = nodes[node, 1] * (terms[_FAILS, subsystem] * nodes[down, 0] / nodes[node, 0])
            working = nodes[node, 1] * (terms[_WORKS, subsystem] * nodes[up, 0] / nodes[node, 0])
            nodes[down, 1] += failing
            nodes[up, 1] += working
            terms[FAILING, subsystem] += failing
            terms[WORKING, subsystem] += working


@inner
def _term(cell: Floats, point: int, terms: Floats) -> float:
    subsystem, log_fails = int(cell[SUBSYSTEM]), cell[LOG_FAILS + point]
    if log_fails >= terms[_PEAK_AT, subsystem]:
        return terms[_PEAK, subsystem]
    return (
        terms[FAILING, subsystem] * log_fails + terms[WORKING, subsystem] * cell[LOG_WORKS + point]
    )


@inner
def clip_anchor(cells: Floats, first: Ints, anchor: Floats) -> None:
    """Bring each subsystem's anchor within the range of ln q that its cells span."""
    for subsystem in range(len(anchor)):
        least, most = 0.0, LOG_ZERO
        for index in range(first[subsystem], first[subsystem + 1]):
            least = min(least, cells[index, LOG_FAILS + 2])
            most = max(most, cells[index, LOG_FAILS])
        anchor[subsystem] = min(max(anchor[subsystem], least), most)


@inner
def move_anchor(anchor: Floats, target: Floats, moves: Floats, pace: float) -> float:
    """Move the anchor towards the target, more slowly if that swings, and return the new pace.

    `moves` holds the way to the last target, and gets the way to this one.
    """
    agreement = 0.0
    for subsystem in range(len(anchor)):
        move = target[subsystem] - anchor[subsystem]
        agreement += move * moves[subsystem]
        moves[subsystem] = move
    pace = pace * _SLOWING if agreement < 0.0 else min(pace * _QUICKENING, _MOST_PACE)
    for subsystem in range(len(anchor)):
        anchor[subsystem] += min(max(pace * moves[subsystem], -_LONGEST_STEP), _LONGEST_STEP)
    return pace
