"""Say how far a design may be from the optimum, during a search and after it."""

import math

from morap_dist.problem.model import Problem
from morap_dist.problem.tables import LOSS
from morap_dist.solvers.outcome import Outcome
from morap_dist.solvers.watch import Standing
from morap_dist.util.arrays import Floats
from morap_dist.util.formatting import (
    format_amount,
    format_reliability,
    format_reliability_in_full,
    join_names,
    name_column,
)
from morap_dist.util.shares import format_upper_share


def describe_guarantee(problem: Problem, outcome: Outcome) -> str | None:
    """Return a sentence on how much better any design can be, or None if that is not known."""
    if outcome.gap is not None:
        names = join_names(["unreliability", *problem.objectives[1:]])
        return (
            "The front is a curve. For every feasible design, one of these is at most "
            f"{format_upper_share(outcome.gap)} higher in {names}."
        )
    if outcome.bound is None or not len(outcome.designs):
        return None
    return describe_gap(problem, float(outcome.totals[0, problem.single_column]), outcome.bound)


def describe_noise(problem: Problem, totals: Floats, searched: Floats) -> str:
    """Say what a noisy front's figures are, and how those that the search saw compare with them."""
    definition, final, seen = problem.definition, problem.columns(totals), problem.columns(searched)
    means = [
        f"{name_column(name, problem.measure)} {seen[name].mean():.3g} in place of "
        f"{final[name].mean():.3g}"
        for name in definition.estimated
        if name != "reliability"
    ]
    return (
        f"Not proven: the model is noisy. These are means of {definition.replications} fresh "
        f"replications. The search had seen, on average, {join_names(means)}."
    )


def describe_gap(problem: Problem, best: float, bound: float) -> str:
    """Return a sentence on the bound and the gap. Both values are in the table's units."""
    share, quantity = _measure_gap(problem, best, bound)
    if problem.single_column == LOSS:
        article = "an" if problem.measure == "availability" else "a"
        most = format_reliability_in_full(math.exp(-bound), -math.expm1(-bound))
        limit = f"{article} {problem.measure} above {most}"
    else:
        limit = f"a {quantity} below {bound:.10g}"
    if not math.isfinite(share):
        return f"No feasible design has {limit}."
    change = "higher" if problem.single_column == LOSS and quantity == problem.measure else "lower"
    return (
        f"No feasible design has {limit}, so the optimum's {quantity} is at most "
        f"{format_upper_share(share)} {change} than this design's."
    )


def format_standing(problem: Problem, standing: Standing) -> str:
    """Return one short line on a search in progress."""
    best, bound = standing
    if best is None:
        return f"Solving: no design yet, bound {_format_objective(problem, bound)}"
    line = f"Solving: best {_format_objective(problem, best)}"
    line += f", bound {_format_objective(problem, bound)}"
    share, quantity = _measure_gap(problem, best, bound)
    return (
        f"{line}, gap {format_upper_share(share)} of {quantity}" if math.isfinite(share) else line
    )


def _measure_gap(problem: Problem, best: float, bound: float) -> tuple[float, str]:
    """Return the most by which the optimum improves on the design, as a share, and of what.

    A reliability is judged by the smaller of the chances of working and of failing, as the larger
    would make any gap look small.
    """
    if problem.single_column != LOSS:
        return 1 - bound / best if best else 0.0, problem.resources[problem.single_column - 1]
    if best > math.log(2):
        return math.expm1(best - bound) if best - bound < 20 else math.inf, problem.measure
    return 1 - math.expm1(-bound) / math.expm1(-best) if best else 0.0, f"un{problem.measure}"


def _format_objective(problem: Problem, value: float) -> str:
    if problem.single_column == LOSS:
        return format_reliability(-math.expm1(-value), math.exp(-value), digits=6)
    return format_amount(value)
