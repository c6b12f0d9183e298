"""The local searches of `memetic` for an RRAP, which start from designs of its front."""

import math

from morap_dist.problem.evaluator import total_violation
from morap_dist.problem.rrap.evaluator import RrapTables
from morap_dist.problem.tables import LIMIT_TOLERANCE
from morap_dist.solvers.memetic.rrap.local_model import LocalModel, polish, weigh
from morap_dist.solvers.memetic.rrap.trials import SPENT, Trials, is_over, score
from morap_dist.solvers.memetic.rrap.unit_moves import UnitMoves, measure_moves, take_best_moves
from morap_dist.solvers.neighbourhood import copy_into
from morap_dist.solvers.rng import Stream, draw_below, draw_uniform
from morap_dist.solvers.variation.rrap import to_log_odds, to_reliability
from morap_dist.solvers.visited import Hashes
from morap_dist.util.arrays import Floats
from morap_dist.util.deterministic_math import exp
from morap_dist.util.jit import kernel

# The shares of the goal's value at which polishing ends: at an end of the front, and along it.
_END_TOLERANCE = 1e-11
_FRONT_TOLERANCE = 1e-3
# A slide changes the log-odds by up to this much, and by as few as this many factors of e less.
_LONGEST_SLIDE = 0.7
_SLIDE_SCALES = 4.0
# How many places along the front a slide looks for a partner.
_NEARBY = 32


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
