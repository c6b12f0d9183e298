"""Find the best reliabilities for a design's units, by sequential quadratic programming."""

from morap_dist.problem.ranged.evaluator import RangedTables
from morap_dist.solvers.neighbourhood import copy_into
from morap_dist.solvers.real_coded.local_model import (
    LocalModel,
    aim_of,
    measure_slopes,
    predict_total,
    set_prices,
)
from morap_dist.solvers.real_coded.log_odds import to_reliability
from morap_dist.solvers.real_coded.trials import Trials, is_over, score
from morap_dist.util.arrays import Floats
from morap_dist.util.intrinsics import expanded
from morap_dist.util.jit import inner

_MOST_STEPS = 60
_MOST_TRIES = 8
# A step that gains this many times what the model promised is tried at twice the length.
_SURPRISE = 1.15
# All the later steps together are taken to gain at most this many times the last.
_GAIN_TO_COME = 10.0


@expanded
def polish(
    ranged: RangedTables, trials: Trials, model: LocalModel, rival: float, tolerance: float
) -> None:
    """Score the model's design, and improve its reliabilities in place.

    This ends when a step gains less than the share `tolerance` of the goal's value, or when the
    steps show that the value will not get below `rival`.
    """
    score(ranged, trials, model.genes, model.totals, True)
    for _ in range(_MOST_STEPS):
        for subsystem in range(len(model.steps)):
            measure_slopes(ranged, trials, model, subsystem)
        if is_over(trials):
            break
        set_prices(model)
        for column in range(len(model.totals)):
            model.draft_totals[column] = predict_total(model, column)
        merit = _find_merit(model, model.totals)
        gain = merit - _find_merit(model, model.draft_totals)
        if not (gain > 0.0 and _search_line(ranged, trials, model, merit, gain)):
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
    ranged: RangedTables, trials: Trials, model: LocalModel, merit: float, promised: float
) -> bool:
    """Take the model's steps, halved or doubled as the merit asks. Return whether it fell."""
    count, length, least = len(model.steps), 1.0, merit
    copy_into(model.draft, model.genes)
    for _ in range(_MOST_TRIES):
        if is_over(trials):
            break
        for subsystem in range(count):
            log_odds = model.centres[subsystem] + length * model.steps[subsystem]
            model.draft[count + subsystem] = to_reliability(ranged, log_odds)
        score(ranged, trials, model.draft, model.draft_totals, True)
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
