"""Say what a comparison means for the reader: what to use, what ties with it, and how surely."""

import math

from morap_dist.analysis import wording
from morap_dist.analysis.comparison import Comparison, PairTest
from morap_dist.analysis.metrics import HYPERVOLUME, SINGLE_OBJECTIVE
from morap_dist.analysis.samples import Sample
from morap_dist.analysis.settings import find_varied
from morap_dist.util.formatting import format_percent, format_setting, join_names

# Up to so many problems each get their own choice. More get one over all of them.
_MOST_PROBLEMS = 4
_MOST_NAMED = 3
# More seeds than this are no advice.
_MOST_SEEDS = 10_000


def list_findings(comparison: Comparison, choice: Comparison | None) -> list[str]:
    """Return who leads in a comparison, and what to choose from the configurations of `choice`."""
    is_repeated = comparison is choice and len(comparison.groups) == 1
    points = [] if is_repeated else [wording.describe_leader(comparison)]
    if choice and len(choice.by_problem) > _MOST_PROBLEMS:
        points.append(wording.describe_leader(choice))
    elif choice:
        parts = choice.by_problem
        points += [_describe_choice(each, len(parts) > 1) for each in parts.values()]
    return list(dict.fromkeys(filter(None, points)))


def _describe_choice(comparison: Comparison, names_problem: bool) -> str:
    (on,), metric, samples = comparison.by_problem, comparison.metric, comparison.distinct
    if len(samples) < 2:
        return ""
    if all(each.failed.all() for each in samples):
        return f"No run on {on.name} is done."
    if waiting := sum(each.takes_part(metric) and not len(each) for each in on.samples):
        return f"It is too early to choose on {on.name}: {waiting:,} more have yet to run."
    best, *tied = comparison.find_best()
    when = [f"on {on.name}"] * names_problem + ["for a single design"] * (
        metric is SINGLE_OBJECTIVE
    )
    when += [f"by {metric.label}"] * (metric not in (HYPERVOLUME, SINGLE_OBJECTIVE))
    when += ["so far"] * (not all(each.is_finished for each in samples))
    name, all_tie = _spell_out(best.sample, samples), len(tied) + 1 == len(samples)
    budgets = wording.note_budgets(comparison.ranking)
    advice = f"{name} is ahead" if any(e.has_unknown_budget for e in samples) else f"use {name}"
    if wording.note_unequal_budgets(comparison.ranking):
        advice = f"{name} is ahead, but on unequal budgets"
    text = ", ".join([*when, f"nothing is shown to be behind {name}" if all_tie else advice])
    seeded = "seeded " * any(len(each) and not each.seeded for each in on.samples)
    text = (
        f"{text if text.startswith(name) else text[0].upper() + text[1:]}. Of {len(samples):,} "
        f"{seeded}configurations it has the best median {metric.label}, "
        f"{wording.format_value(best.sample, metric, 'median')}"
    )
    if not tied:
        others = "the other" if len(samples) == 2 else "all others"
        return f"{text}, and is significantly better than {others}.{budgets}"
    text += f", and leads in {format_percent(best.first_share)} of resamples of the seeds."
    if not all_tie:
        names = [_spell_out(each.sample, samples, best.sample) for each in tied[:_MOST_NAMED]]
        more = [f"and {len(tied) - _MOST_NAMED:,} more"] * (len(tied) > _MOST_NAMED)
        text += f" Tied with it: {'; '.join(names + more)}."
    return text + _note_seeds([each.test for each in tied if each.test]) + budgets


def _spell_out(sample: Sample, among: list[Sample], beside: Sample | None = None) -> str:
    """Name a swept configuration by its settings, or by those in which it differs from `beside`."""
    solver = sample.configuration.solver
    alike = [each.settings for each in among if each.configuration.solver == solver]
    names, start = [name for name in find_varied(alike) if name in sample.settings], solver
    if not (sample.configuration.swept and names):
        return wording.quote_name(sample.name)
    if beside is not None and beside.configuration.solver == solver and beside.configuration.swept:
        start = "the same"
        names = [e for e in names if repr(sample.settings[e]) != repr(beside.settings.get(e))]
    values = [f"{name} = {format_setting(sample.settings[name])}" for name in names]
    return f"{start} with {join_names(values, 12)}" if values else wording.quote_name(sample.name)


def _note_seeds(tests: list[PairTest]) -> str:
    """Say how many seeds would tell the best from those that tie with it."""
    runs = max(len(sample) for each in tests for sample in each.samples)
    needed = [each.seeds_needed for each in tests]
    if all(map(math.isnan, needed)):
        return " One seed cannot show a difference: run more." if runs < 2 else ""
    if not (within := sorted(count for count in needed if count <= _MOST_SEEDS)):
        return " Next to no difference is seen, so more seeds are unlikely to settle it."
    # The runs at hand were too few, whatever the estimate says.
    first, last = (max(int(count), runs + 1) for count in (within[0], within[-1]))
    if len(tests) == 1:
        return f" If the difference seen is real, about {last:,} seeds would settle it."
    whom = "all" if len(within) == len(tests) else f"{len(within):,}"
    sooner = f", and {first:,} the first" if first < last else ""
    return (
        f" If the differences seen are real, about {last:,} seeds would settle {whom} of these "
        f"{len(tests):,} ties{sooner}."
    )
