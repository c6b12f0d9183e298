"""R-M: non-equilibrium simulated annealing and a simplex-like phase, after Ravi et al. (1997)."""

from typing import NamedTuple

import numpy as np

from morap_dist.problem.evaluator import total_violation
from morap_dist.problem.feasibility import explain_infeasibility
from morap_dist.problem.model import Problem
from morap_dist.problem.tables import LOSS, TIE, Tables
from morap_dist.solvers.baselines.incumbent import (
    SPENT,
    Incumbent,
    count_improvements,
    is_black_box,
    is_over,
    is_spent,
    objective_column,
    open_incumbent,
    report_incumbent,
    score,
    score_starts,
)
from morap_dist.solvers.clock import PAUSE_SHARE, Clock
from morap_dist.solvers.neighbourhood import Moves, copy_into, draw_neighbour, find_moves, randomize
from morap_dist.solvers.outcome import Outcome
from morap_dist.solvers.rng import Stream, draw_below, draw_uniform, new_stream
from morap_dist.solvers.settings import DEFAULT_ITERATIONS, AnnealingSettings
from morap_dist.util.arrays import Designs, Floats, Ints
from morap_dist.util.deterministic_math import exp, log, log_each
from morap_dist.util.jit import inner, kernel

_TRIALS_PER_SUBSYSTEM = 2
_MOST_TRIALS = 200
_MOST_CHANGES = 3
_MOST_SAVED = 20
# The weight of a violation grows as the search cools, so that it ends among feasible designs.
_PENALTY_PER_STEP = 0.25
_SIMPLEX_PENALTY = 100.0
_STEPS_AT_A_TIME = 1000
_MOST_BREAKOUTS = 60
_MOST_ROUNDS = 5_000
# A round takes one step for this many subsystems, so that large systems need few rounds.
_SUBSYSTEMS_PER_STEP = 20


class Chain(NamedTuple):
    """The state of one annealing run: its present design and the trial design that may follow."""

    design: Designs
    totals: Floats
    trial: Designs
    trial_totals: Floats
    # Good designs met on the way, and their energies under the simplex phase's penalty.
    saved: Designs
    saved_energies: Floats


def search(problem: Problem, settings: AnnealingSettings, seed: int, history: bool) -> Outcome:
    """Anneal and reflect once, or again and again if there is a budget but no `iterations`."""
    clock, stream = settings.start_clock(problem), new_stream(seed, "rm")
    with open_incumbent(problem, settings.max_evaluations, clock) as incumbent:
        starts = score_starts(problem, incumbent, settings.start_designs(problem))
        last = _anneal_and_reflect(problem, incumbent, stream, settings, clock, starts)
        # A budget with no length is spent on fresh starts, not at a temperature of nearly zero.
        while settings.iterations is None and not is_over(incumbent, clock):
            last = _anneal_and_reflect(problem, incumbent, stream, settings, clock, starts[:0])
        # Where a unit gains many nines, the gain can outweigh the penalty until the run ends.
        if not count_improvements(incumbent) and not explain_infeasibility(problem, single=True):
            _end_with_repair(problem, incumbent, last)
    return report_incumbent(problem, incumbent, history, clock)


def _end_with_repair(problem: Problem, incumbent: Incumbent, chain: Chain) -> None:
    """Score the chain's design, repaired. If the budget is spent, it replaces the last trial."""
    repaired = repair_design(problem, chain.design)
    if repaired is not None:
        if is_spent(incumbent):
            incumbent.counters[SPENT] -= 1
        _score_and_save(problem.single_tables, incumbent, chain, repaired)


def _anneal_and_reflect(
    problem: Problem,
    incumbent: Incumbent,
    stream: Stream,
    settings: AnnealingSettings,
    clock: Clock,
    starts: Designs,
) -> Chain:
    """Anneal from the start or a random design, then reflect saved ones while that helps."""
    tables, moves, genes = problem.single_tables, find_moves(problem), len(problem.subsystems)
    design, trial = np.zeros((2, genes), np.int32)
    totals, trial_totals = np.zeros((2, len(tables.ceilings)))
    places = min(genes + 1, _MOST_SAVED)
    saved = np.zeros((places, genes), np.int32)
    chain = Chain(design, totals, trial, trial_totals, saved, np.full(places, np.inf))
    steps, done = settings.iterations or DEFAULT_ITERATIONS, 0
    if len(starts):
        design[:], totals[:] = starts[0], problem.system.recall(starts, tables.ceilings)[0][0]
    while done < steps:
        stride = _STEPS_AT_A_TIME
        if clock.is_timed:
            trials = min(_TRIALS_PER_SUBSYSTEM * genes, _MOST_TRIALS)
            stride = min(1 + int(incumbent.counters[SPENT] // trials * PAUSE_SHARE), stride)
        span, draws = (done, min(done + stride, steps)), not (done or len(starts))
        _anneal(tables, moves, incumbent, chain, stream, settings.cooling, *span, draws)
        done = span[1]
        if is_over(incumbent, clock):
            return chain
    while np.isfinite(chain.saved_energies).all():
        if not _score_and_save(tables, incumbent, chain, _reflect_worst(problem, chain)):
            break
    return chain


def _reflect_worst(problem: Problem, chain: Chain) -> Designs:
    """Return the design nearest to the worst saved one's mirror image in the others' centroid."""
    units = problem.counts[chain.saved].astype(np.int64)
    worst, rest = units[chain.saved_energies.argmax()], len(units) - 1
    # Scaled by `rest`, the mirror image is whole, so no rounding can differ between machines.
    target = 2 * (units.sum(axis=0) - worst) - rest * worst
    first = problem.tables.first
    owners = np.repeat(np.arange(len(target)), np.diff(first))
    distances = np.abs(rest * problem.counts.astype(np.int64) - target[owners]).sum(axis=1)
    return np.lexsort((distances, owners))[first[:-1]].astype(np.int32)


@kernel
def _score_and_save(tables: Tables, incumbent: Incumbent, chain: Chain, design: Designs) -> bool:
    """Evaluate a design, and return whether it replaced a saved one."""
    copy_into(chain.trial, design)
    return score(tables, incumbent, chain.trial, chain.trial_totals) and _save(
        tables, incumbent, chain
    )


@kernel
def _anneal(
    tables: Tables,
    moves: Moves,
    incumbent: Incumbent,
    chain: Chain,
    stream: Stream,
    cooling: float,
    start: int,
    stop: int,
    draws: bool,
) -> None:
    """Run the temperature steps from `start` to `stop`, with Glauber's acceptance rule.

    A temperature ends at its first accepted improvement, without waiting for equilibrium. With
    `draws`, the chain begins at a random design.
    """
    if draws:
        randomize(tables.first, stream, chain.design)
        score(tables, incumbent, chain.design, chain.totals)
    for step in range(start, stop):
        temperature, penalty = exp(-cooling * step), 1.0 + _PENALTY_PER_STEP * step
        energy = _compute_energy(tables, incumbent, chain.totals, penalty)
        for _ in range(min(_TRIALS_PER_SUBSYSTEM * len(chain.design), _MOST_TRIALS)):
            _propose(moves, chain, stream)
            if not score(tables, incumbent, chain.trial, chain.trial_totals):
                return
            rise = _compute_energy(tables, incumbent, chain.trial_totals, penalty) - energy
            if draw_uniform(stream) < 1.0 / (1.0 + exp(rise / temperature)):
                copy_into(chain.design, chain.trial)
                copy_into(chain.totals, chain.trial_totals)
                _save(tables, incumbent, chain)
                energy += rise
                if rise < -TIE:
                    break


@inner
def _propose(moves: Moves, chain: Chain, stream: Stream) -> None:
    """Make the trial design by moving a few random subsystems to neighbouring rows."""
    copy_into(chain.trial, chain.design)
    for _ in range(1 + draw_below(stream, _MOST_CHANGES)):
        subsystem = draw_below(stream, len(chain.design))
        chain.trial[subsystem] = draw_neighbour(moves, stream, chain.trial[subsystem])


@inner
def _compute_energy(tables: Tables, incumbent: Incumbent, totals: Floats, penalty: float) -> float:
    """Return the logarithm of the objective plus the penalised violation.

    The logarithm makes the temperature independent of the objective's units. A black box's resource
    may be 0 or negative, so there it is that of 1 plus its size, with its sign.
    """
    objective = totals[objective_column(incumbent)]
    if is_black_box(incumbent) and objective_column(incumbent) != LOSS:
        energy = log(1.0 + abs(objective)) * (1.0 if objective > 0.0 else -1.0)
    else:
        energy = log(max(objective, 1e-300))
    return energy + penalty * total_violation(tables.ceilings, totals)


@inner
def _save(tables: Tables, incumbent: Incumbent, chain: Chain) -> bool:
    """Replace the worst saved design by the trial if that is better and new, and say if so."""
    energy, worst = _compute_energy(tables, incumbent, chain.trial_totals, _SIMPLEX_PENALTY), 0
    for place in range(len(chain.saved)):
        if abs(chain.saved_energies[place] - energy) <= TIE:
            return False
        if chain.saved_energies[place] > chain.saved_energies[worst]:
            worst = place
    if energy >= chain.saved_energies[worst]:
        return False
    copy_into(chain.saved[worst], chain.trial)
    chain.saved_energies[worst] = energy
    return True


def repair_design(problem: Problem, start: Designs) -> Designs | None:
    """Return a design near `start` within the single-objective form's limits on resources.

    It also meets the floor, or else comes as near as any that the descent met. The result is None
    if none was within the resources.

    The repair is a greedy descent on the excess over the limits. At a local minimum it doubles the
    weight of each broken limit, which is the breakout method. It evaluates no network: the floor is
    judged by the sum of the subsystems' losses, which is exact in series and otherwise too high.
    """
    design, weights = start.copy(), np.ones(len(problem.single_ceilings))
    best, least_shortfall, breakouts = None, np.inf, 0
    for _ in range(_MOST_ROUNDS):
        excesses = _measure_excesses(problem, _add_up(problem, design))
        if not excesses[LOSS + 1 :].any() and excesses[LOSS] < least_shortfall:
            best, least_shortfall = design.copy(), excesses[LOSS]
        if least_shortfall == 0 or breakouts == _MOST_BREAKOUTS:
            break
        if not _descend(problem, design, weights):
            weights[excesses > 0] *= 2
            breakouts += 1
    return best


def _descend(problem: Problem, design: Designs, weights: Floats) -> bool:
    """Take the steps that harm the objective least for the excess that they remove, if any do."""
    values, totals = problem.tables.values, _add_up(problem, design)
    owners, rows = _list_steps(problem, design)
    changes = values[rows] - values[design[owners]]
    excess = _weigh_excess(problem, totals, weights)
    relief = excess - _weigh_excess(problem, totals + changes, weights)
    useful = np.flatnonzero(relief > TIE * excess)
    order = np.argsort(changes[useful, problem.single_column] / relief[useful], kind="stable")
    moved = set()
    for step in useful[order[: 1 + len(design) // _SUBSYSTEMS_PER_STEP]]:
        after = _weigh_excess(problem, totals + changes[step], weights)
        if owners[step] not in moved and after < excess:
            moved.add(owners[step])
            design[owners[step]], totals, excess = rows[step], totals + changes[step], after
    return bool(moved)


def _list_steps(problem: Problem, design: Designs) -> tuple[Ints, Designs]:
    """Return the subsystem and the new row of each step to a neighbouring design."""
    moves = find_moves(problem)
    counts = moves.first[design + 1] - moves.first[design]
    offsets = np.repeat(moves.first[design] - (counts.cumsum() - counts), counts)
    return np.repeat(np.arange(len(design)), counts), moves.rows[offsets + np.arange(len(offsets))]


def _add_up(problem: Problem, design: Designs) -> Floats:
    # Unlike `sum`, `cumsum` adds in one order on every processor.
    return problem.tables.values[design].cumsum(axis=0)[-1]


def _measure_excesses(problem: Problem, totals: Floats) -> Floats:
    """Return the logarithm of each total over its limit, or 0 where it is within the limit.

    A loss can be many powers of ten past the floor, and would otherwise drown the resources.
    """
    ratios = np.maximum(totals, 1e-150) / np.maximum(problem.single_ceilings, 1e-150)
    return log_each(np.maximum(ratios, 1.0))


def _weigh_excess(problem: Problem, totals: Floats, weights: Floats) -> Floats:
    return (_measure_excesses(problem, totals) * weights).cumsum(axis=-1)[..., -1]
