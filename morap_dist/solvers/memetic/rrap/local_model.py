"""Find the best reliabilities for a design's units, by sequential quadratic programming.

Near the design, each total is taken for a sum of convex parabolas, one in the log-odds of each
subsystem. With a price on each limit, the best step of each subsystem is then its own Newton step.
The prices, which are the Lagrange multipliers, are found by bisection, one limit after another.
"""

import math
from typing import NamedTuple

import numpy as np

from morap_dist.problem.rrap.evaluator import RrapTables, RrapWorkspace, new_workspace, score_genes
from morap_dist.problem.tables import LIMIT_TOLERANCE
from morap_dist.solvers.neighbourhood import copy_into
from morap_dist.solvers.variation.rrap import find_log_odds_range, to_log_odds, to_reliability
from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.jit import expanded, inlined, inner

# In log-odds: how far the probes lie from the design, and how far the model is trusted.
_PROBE = 1e-3
_LONGEST_STEP = 1.0
# A parabola curves by at least this share of its slope, so that a concave total has a best step.
_LEAST_CURVATURE = 0.05
# These narrow a price from 18 orders of magnitude to 12 digits.
_BISECTIONS = 46
_MOST_SWEEPS = 20
_MOST_STEPS = 60
_MOST_TRIES = 8
# A step that gains this many times what the model promised is tried at twice the length.
_SURPRISE = 1.15
# All the later steps together are taken to gain at most this many times the last.
_GAIN_TO_COME = 10.0
SPENT, KEPT = range(2)


class Trials(NamedTuple):
    """The designs that a turn of local search has scored, without the probes of a slope."""

    designs: Floats
    totals: Floats
    # For each row, how many evaluations the turn had spent once it was scored.
    numbers: Ints
    # The evaluations spent, and the rows kept.
    counts: Ints
    budget: int
    scratch: RrapWorkspace


def new_trials(rrap: RrapTables, rows: int, budget: int) -> Trials:
    return Trials(
        np.empty((rows, len(rrap.lower))),
        np.empty((rows, len(rrap.ceilings))),
        np.empty(rows, np.int64),
        np.zeros(2, np.int64),
        budget,
        new_workspace(rrap),
    )


@inlined
def is_over(trials: Trials) -> bool:
    """Return whether the turn has run out of evaluations or of rows."""
    return trials.counts[SPENT] >= trials.budget or trials.counts[KEPT] >= len(trials.numbers)


@inner
def score(rrap: RrapTables, trials: Trials, genes: Floats, totals: Floats, keep: bool) -> None:
    """Spend one evaluation to write a design's totals. Once the turn is over, do nothing."""
    if is_over(trials):
        return
    score_genes(rrap, genes, totals, trials.scratch)
    trials.counts[SPENT] += 1
    if keep:
        row = trials.counts[KEPT]
        copy_into(trials.designs[row], genes)
        copy_into(trials.totals[row], totals)
        trials.numbers[row], trials.counts[KEPT] = trials.counts[SPENT], row + 1


class LocalModel(NamedTuple):
    """A design, the goal for which it is being improved, and what is known of its surroundings."""

    # The goal is the least weighted sum of the totals, within the ceilings.
    weights: Floats
    ceilings: Floats
    genes: Floats
    totals: Floats
    # For each total: its weight, plus the multiplier of its limit.
    prices: Floats
    # Shape (subsystems, totals): the derivatives by the log-odds.
    slopes: Floats
    curvatures: Floats
    # For each subsystem: the log-odds at which those were measured, the least and the most that a
    # step may add to them, and the best step at the present prices.
    centres: Floats
    room: Floats
    steps: Floats
    # A design that may replace the present one.
    draft: Floats
    draft_totals: Floats


def new_local_model(rrap: RrapTables, weights: Floats) -> LocalModel:
    count, columns = len(rrap.needed), len(rrap.ceilings)
    return LocalModel(
        weights=weights,
        ceilings=rrap.ceilings.copy(),
        genes=np.zeros(2 * count),
        totals=np.zeros(columns),
        prices=weights.copy(),
        slopes=np.zeros((count, columns)),
        curvatures=np.zeros((count, columns)),
        centres=np.zeros(count),
        room=np.zeros((count, 2)),
        steps=np.zeros(count),
        draft=np.zeros(2 * count),
        draft_totals=np.zeros(columns),
    )


@inner
def weigh(weights: Floats, totals: Floats) -> float:
    result = 0.0
    for column in range(len(weights)):
        result += weights[column] * totals[column]
    return result


@inlined
def aim_of(model: LocalModel, column: int) -> float:
    """Return a limit without its tolerance, which is left to absorb the model's last error."""
    return model.ceilings[column] / (1.0 + LIMIT_TOLERANCE)


@inner
def measure_slopes(rrap: RrapTables, trials: Trials, model: LocalModel, subsystem: int) -> None:
    """Spend two evaluations to fit the parabolas of one subsystem."""
    genes, gene = model.genes, len(rrap.needed) + subsystem
    slopes, curvatures = model.slopes[subsystem], model.curvatures[subsystem]
    reliability = genes[gene]
    centre = model.centres[subsystem] = to_log_odds(reliability)
    low, high = find_log_odds_range(rrap)
    model.room[subsystem, 0] = max(low - centre, -_LONGEST_STEP)
    model.room[subsystem, 1] = min(high - centre, _LONGEST_STEP)
    # At an end of the range, both probes lie on its inner side.
    probe = min(_PROBE, (high - low) / 4)
    genes[gene] = to_reliability(rrap, centre + (-probe if centre - probe > low else 2 * probe))
    one = to_log_odds(genes[gene]) - centre
    score(rrap, trials, genes, slopes, False)
    genes[gene] = to_reliability(rrap, centre + (probe if centre + probe < high else -2 * probe))
    other = to_log_odds(genes[gene]) - centre
    score(rrap, trials, genes, curvatures, False)
    genes[gene] = reliability
    for column in range(len(slopes)):
        chord = (slopes[column] - model.totals[column]) / one
        other_chord = (curvatures[column] - model.totals[column]) / other
        curvature = 2.0 * (other_chord - chord) / (other - one)
        slope = chord - 0.5 * curvature * one
        # Very near 1, the probes may round to the same reliability.
        if not abs(slope) < math.inf:
            slope = curvature = 0.0
        slopes[column], curvatures[column] = slope, max(curvature, _LEAST_CURVATURE * abs(slope))


@inner
def find_newton_step(model: LocalModel, subsystem: int) -> float:
    """Return the change of a subsystem's log-odds that most lowers the priced totals."""
    slope = curvature = 0.0
    for column in range(len(model.prices)):
        slope += model.prices[column] * model.slopes[subsystem, column]
        curvature += model.prices[column] * model.curvatures[subsystem, column]
    step = -slope / curvature if 0.0 < curvature < math.inf else 0.0
    return min(max(step, model.room[subsystem, 0]), model.room[subsystem, 1])


@inner
def predict_total(model: LocalModel, column: int) -> float:
    """Set the best steps at the present prices, and return one total after them."""
    total = model.totals[column]
    for subsystem in range(len(model.steps)):
        step = model.steps[subsystem] = find_newton_step(model, subsystem)
        slope, curvature = model.slopes[subsystem, column], model.curvatures[subsystem, column]
        total += step * (slope + 0.5 * curvature * step)
    return total


@inner
def measure_sensitivity(model: LocalModel, column: int) -> float:
    """Return how much a total responds to the reliabilities: 0 if the units alone decide it."""
    result = 0.0
    for subsystem in range(len(model.steps)):
        result += abs(model.slopes[subsystem, column])
    return result


@inner
def set_prices(model: LocalModel) -> None:
    """Find the least prices at which the best steps keep the limits, or come closest to that."""
    prices, value = model.prices, weigh(model.weights, model.totals)
    for _ in range(_MOST_SWEEPS):
        limits = changes = 0
        for column in range(len(prices)):
            old, sensitivity = prices[column], measure_sensitivity(model, column)
            weight = prices[column] = model.weights[column]
            if sensitivity == 0.0 or model.ceilings[column] == math.inf:
                continue
            if predict_total(model, column) > aim_of(model, column):
                low, high = 1e-12 * value / sensitivity, 1e6 * value / sensitivity
                for _ in range(_BISECTIONS):
                    middle = math.sqrt(low) * math.sqrt(high)
                    prices[column] = weight + middle
                    if predict_total(model, column) > aim_of(model, column):
                        low = middle
                    else:
                        high = middle
                prices[column] = weight + high
            limits += 1
            changes += abs(prices[column] - old) > 1e-10 * old
        if limits < 2 or not changes:
            return


@expanded
def polish(
    rrap: RrapTables, trials: Trials, model: LocalModel, rival: float, tolerance: float
) -> None:
    """Score the model's design, and improve its reliabilities in place.

    This ends when a step gains less than the share `tolerance` of the goal's value, or when the
    steps show that the value will not get below `rival`.
    """
    score(rrap, trials, model.genes, model.totals, True)
    for _ in range(_MOST_STEPS):
        for subsystem in range(len(model.steps)):
            measure_slopes(rrap, trials, model, subsystem)
        if is_over(trials):
            break
        set_prices(model)
        for column in range(len(model.totals)):
            model.draft_totals[column] = predict_total(model, column)
        merit = _find_merit(model, model.totals)
        gain = merit - _find_merit(model, model.draft_totals)
        if not (gain > 0.0 and _search_line(rrap, trials, model, merit, gain)):
            break
        if gain < tolerance * merit or merit - _GAIN_TO_COME * gain > rival:
            break


@inner
def _find_merit(model: LocalModel, totals: Floats) -> float:
    """Return the goal's value, plus twice its multiplier for each excess: an exact penalty."""
    merit = 0.0
    for column in range(len(totals)):
        weight, excess = model.weights[column], max(totals[column] - aim_of(model, column), 0.0)
        merit += weight * totals[column] + 2.0 * (model.prices[column] - weight) * excess
    return merit


@expanded
def _search_line(
    rrap: RrapTables, trials: Trials, model: LocalModel, merit: float, promised: float
) -> bool:
    """Take the model's steps, halved or doubled as the merit asks. Return whether it fell."""
    count, length, least = len(model.steps), 1.0, merit
    copy_into(model.draft, model.genes)
    for _ in range(_MOST_TRIES):
        if is_over(trials):
            break
        for subsystem in range(count):
            log_odds = model.centres[subsystem] + length * model.steps[subsystem]
            model.draft[count + subsystem] = to_reliability(rrap, log_odds)
        score(rrap, trials, model.draft, model.draft_totals, True)
        reached = _find_merit(model, model.draft_totals)
        if reached < least:
            least = reached
            copy_into(model.genes, model.draft)
            copy_into(model.totals, model.draft_totals)
            if length < 1.0 or merit - least < _SURPRISE * promised:
                break
            length *= 2.0
        elif least < merit:
            break
        else:
            length *= 0.5
    return least < merit
