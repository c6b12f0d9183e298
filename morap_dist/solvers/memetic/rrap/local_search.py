"""The local searches of `memetic` for an RRAP, which start from designs of its front.

To choose which subsystems should gain or lose a unit, each single move is scored with its
subsystem's reliability refitted at the design's prices. The effects of several moves are taken to
add up, as they do in series. So the best combination is sought by annealing on those sums, and only
that one is evaluated.
"""

import math
from typing import NamedTuple

import numpy as np

from morap_dist.problem.evaluator import total_violation
from morap_dist.problem.rrap.evaluator import RrapTables
from morap_dist.problem.tables import LIMIT_TOLERANCE
from morap_dist.solvers.memetic.rrap.local_model import (
    SPENT,
    LocalModel,
    Trials,
    find_newton_step,
    is_over,
    measure_sensitivity,
    measure_slopes,
    polish,
    score,
    weigh,
)
from morap_dist.solvers.neighbourhood import copy_into
from morap_dist.solvers.rng import Stream, draw_below, draw_exponential, draw_uniform, scramble
from morap_dist.solvers.variation.rrap import to_log_odds, to_reliability
from morap_dist.solvers.visited import Hashes
from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.deterministic_math import exp
from morap_dist.util.jit import expanded, inner, kernel

# The shares of the goal's value at which polishing ends: at an end of the front, and along it.
_END_TOLERANCE = 1e-11
_FRONT_TOLERANCE = 1e-3
# A slide changes the log-odds by up to this much, and by as few as this many factors of e less.
_LONGEST_SLIDE = 0.7
_SLIDE_SCALES = 4.0
# How many places along the front a slide looks for a partner.
_NEARBY = 32
# A subsystem's three options.
_FEWER, _SAME, _MORE = range(3)
_MOST_REFITS = 4
# After a Newton step this short, in log-odds, the next would hardly matter.
_SHORT_STEP = 0.1
_MOST_CHANGED = 4
_MOST_PROPOSALS = 20_000
# The temperature falls by this many factors of e.
_COOLING = 5.0


class UnitMoves(NamedTuple):
    """The options of each subsystem around one design, and scratch for combining them."""

    # Shape (subsystems, options): the refitted reliability, and the change of the priced totals,
    # which is infinite for an option outside the bounds.
    reliabilities: Floats
    effects: Floats
    # Shape (subsystems, options, totals).
    changes: Floats
    # The limits that no reliability affects. The prices stand in for the others.
    ceilings: Floats
    # Three rows of options, and two of totals: the annealing's state, its proposal, and its best.
    options: Ints
    sums: Floats


def new_unit_moves(rrap: RrapTables) -> UnitMoves:
    count, columns = len(rrap.needed), len(rrap.ceilings)
    return UnitMoves(
        np.zeros((count, 3)),
        np.zeros((count, 3)),
        np.zeros((count, 3, columns)),
        np.zeros(columns),
        np.zeros((3, count), np.int64),
        np.zeros((2, columns)),
    )


@expanded
def measure_moves(rrap: RrapTables, trials: Trials, model: LocalModel, moves: UnitMoves) -> None:
    """Score one unit more and one fewer in each subsystem. The model keeps its design."""
    count, genes, totals, before = len(model.steps), model.genes, model.totals, moves.sums[0]
    copy_into(before, totals)
    for column in range(len(totals)):
        priced = measure_sensitivity(model, column) > 0.0
        moves.ceilings[column] = math.inf if priced else model.ceilings[column]
    for subsystem in range(count):
        gene = count + subsystem
        units, reliability = genes[subsystem], genes[gene]
        moves.reliabilities[subsystem, _SAME] = reliability
        for option in range(_FEWER, _MORE + 1, 2):
            genes[subsystem] = units + option - _SAME
            if not rrap.lower[subsystem] <= genes[subsystem] <= rrap.upper[subsystem]:
                moves.effects[subsystem, option] = math.inf
                continue
            # The first guess leaves the subsystem about as reliable as it was.
            log_odds = to_log_odds(reliability)
            if log_odds > 0.0 and units > 0.0 and genes[subsystem] > 0.0:
                log_odds *= (units + 0.25) / (genes[subsystem] + 0.25)
            step = math.inf
            for refit in range(_MOST_REFITS + 1):
                genes[gene] = to_reliability(rrap, log_odds)
                score(rrap, trials, genes, totals, True)
                if refit == _MOST_REFITS or abs(step) < _SHORT_STEP:
                    break
                measure_slopes(rrap, trials, model, subsystem)
                step = find_newton_step(model, subsystem)
                log_odds = model.centres[subsystem] + step
            for column in range(len(totals)):
                moves.changes[subsystem, option, column] = totals[column] - before[column]
            moves.reliabilities[subsystem, option] = genes[gene]
            moves.effects[subsystem, option] = weigh(model.prices, moves.changes[subsystem, option])
        genes[subsystem], genes[gene] = units, reliability
    copy_into(totals, before)


@inner
def _hash_units(genes: Floats, options: Ints) -> np.uint64:
    digest = np.uint64(0x9E3779B97F4A7C15)
    for subsystem in range(len(options)):
        digest = scramble(digest + np.uint64(int(genes[subsystem]) + options[subsystem]))
    return digest


@inner
def _find_temperature(model: LocalModel, moves: UnitMoves) -> float:
    """Return half the mean size of an effect, where none counts for more than all the totals."""
    most, total, count = weigh(model.prices, model.totals), 0.0, 0
    for subsystem in range(len(moves.effects)):
        for option in range(_FEWER, _MORE + 1, 2):
            if moves.effects[subsystem, option] < math.inf:
                total, count = total + min(abs(moves.effects[subsystem, option]), most), count + 1
    return 0.5 * total / max(count, 1)


@inner
def _propose(moves: UnitMoves, stream: Stream) -> float:
    """Change a few options of the annealing's state, and return the change of the effects' sum."""
    proposal, sums, change = moves.options[1], moves.sums[1], 0.0
    copy_into(proposal, moves.options[0])
    copy_into(sums, moves.sums[0])
    for _ in range(1 + draw_below(stream, _MOST_CHANGED)):
        subsystem, turn = divmod(draw_below(stream, 2 * len(proposal)), 2)
        old = proposal[subsystem]
        new = (old + 1 + turn) % 3
        if moves.effects[subsystem, new] < math.inf:
            proposal[subsystem] = new
            change += moves.effects[subsystem, new] - moves.effects[subsystem, old]
            for column in range(len(sums)):
                changes = moves.changes
                sums[column] += changes[subsystem, new, column] - changes[subsystem, old, column]
    return change


@inner
def take_best_moves(
    model: LocalModel, moves: UnitMoves, stream: Stream, visited: Hashes, worst: float
) -> bool:
    """Give the model's design the best combination of moves that leads to units not yet visited.

    Less excess over the limits comes first, and then the least sum of effects. Return False, and
    change nothing, if no combination has less excess, or as little and a sum below `worst`.
    `visited` has one place for each hash, so it forgets one of two that collide.
    """
    count, genes, places = len(model.steps), model.genes, np.uint64(len(visited))
    state, proposal, best = moves.options[0], moves.options[1], moves.options[2]
    for subsystem in range(count):
        state[subsystem] = _SAME
    digest = _hash_units(genes, state)
    visited[digest % places] = digest
    copy_into(moves.sums[0], model.totals)
    excess, effect = total_violation(moves.ceilings, model.totals), 0.0
    least, found = (excess, worst), False
    proposals = min(40 * count * count, _MOST_PROPOSALS)
    temperature, cooling = _find_temperature(model, moves), exp(-_COOLING / proposals)
    for _ in range(proposals):
        change = _propose(moves, stream)
        reached = (total_violation(moves.ceilings, moves.sums[1]), effect + change)
        if reached < least:
            digest = _hash_units(genes, proposal)
            if visited[digest % places] != digest:
                least, found = reached, True
                copy_into(best, proposal)
        if reached < (excess, effect + temperature * draw_exponential(stream)):
            excess, effect = reached
            copy_into(state, proposal)
            copy_into(moves.sums[0], moves.sums[1])
        temperature *= cooling
    if found:
        for subsystem in range(count):
            genes[subsystem] += best[subsystem] - _SAME
            genes[count + subsystem] = moves.reliabilities[subsystem, best[subsystem]]
    return found


@kernel
def climb(
    rrap: RrapTables,
    trials: Trials,
    stream: Stream,
    model: LocalModel,
    moves: UnitMoves,
    origins: Floats,
    origin_totals: Floats,
    visited: Hashes,
    to_end: bool,
    start: int,
    rival: float,
    length: int,
) -> None:
    """Polish a design and move its units in turn, until about `length` evaluations are spent.

    The first design is row `start` of `origins`, or a random row if that is negative, as it is
    after every dead end.

    With `to_end` this is a tabu search for the model's goal, which takes the best unvisited units
    even if they are worse. `rival` is the best value known. Otherwise each origin keeps its
    objective resources as further limits, and is improved only while its moves promise a gain.
    """
    tolerance, worst = (_END_TOLERANCE, math.inf) if to_end else (_FRONT_TOLERANCE, 0.0)
    while trials.counts[SPENT] < length and not is_over(trials):
        row, start = (draw_below(stream, len(origins)) if start < 0 else start), -1
        copy_into(model.genes, origins[row])
        if not to_end:
            rival = math.inf
            visited[:] = 0
            for column in range(1, rrap.objectives):
                own = origin_totals[row, column] * (1.0 + LIMIT_TOLERANCE)
                model.ceilings[column] = min(own, rrap.ceilings[column])
        moved = False
        while True:
            polish(rrap, trials, model, rival, tolerance)
            value = weigh(model.weights, model.totals)
            if is_over(trials) or (moved and trials.counts[SPENT] >= length):
                break
            if not to_end and value >= rival:
                break
            if not to_end or total_violation(model.ceilings, model.totals) == 0.0:
                rival = min(rival, value)
            measure_moves(rrap, trials, model, moves)
            if is_over(trials) or not take_best_moves(model, moves, stream, visited, worst):
                break
            moved = True


@kernel
def slide(rrap: RrapTables, trials: Trials, stream: Stream, origins: Floats) -> None:
    """Spend a whole turn on designs that keep an origin's units, to fill the curve around it.

    Half of the time the origin looks for a nearby partner with the same units, and the new
    reliabilities lie on the line through both. Otherwise all its log-odds shift alike.
    """
    count, last = len(rrap.needed), len(origins) - 1
    genes, totals = origins[0].copy(), rrap.ceilings.copy()
    while not is_over(trials):
        row = draw_below(stream, len(origins))
        partner = min(max(row + draw_below(stream, 2 * _NEARBY + 1) - _NEARBY, 0), last)
        blends = draw_uniform(stream) < 0.5 and partner != row
        for subsystem in range(count):
            genes[subsystem] = origins[row, subsystem]
            blends = blends and genes[subsystem] == origins[partner, subsystem]
        share = 2.0 * draw_uniform(stream) - 1.0
        shift = share * _LONGEST_SLIDE * exp(-_SLIDE_SCALES * draw_uniform(stream))
        for gene in range(count, 2 * count):
            log_odds = to_log_odds(origins[row, gene])
            if blends:
                shift = (share + 0.5) * (to_log_odds(origins[partner, gene]) - log_odds)
            genes[gene] = to_reliability(rrap, log_odds + shift)
        score(rrap, trials, genes, totals, True)
