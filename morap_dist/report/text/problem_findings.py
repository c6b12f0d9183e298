"""State in sentences what the runs on one problem show, and no more than counts and tests do."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from morap_dist.analysis.comparisons import ALL_PAIRS_UP_TO, Comparison, compares_only_with_best
from morap_dist.analysis.medians import median
from morap_dist.analysis.ordering import group_medians
from morap_dist.analysis.samples import HYPERVOLUME, Case, Sample, unequal_budgets
from morap_dist.analysis.stats.estimates import LEAST_RUNS_FOR_INTERVAL, estimate_spread
from morap_dist.analysis.stats.mann_whitney import (
    A_IS_BETTER,
    B_IS_BETTER,
    NO_DIFFERENCE,
    TOO_FEW_RUNS,
)
from morap_dist.analysis.sweeps import find_sweeps, have_fronts, hypervolumes
from morap_dist.problem.feasibility import explain_infeasibility
from morap_dist.report.tables.problem_tables import design_fields, reliability_text
from morap_dist.report.tables.table import interval
from morap_dist.report.text.findings import Finding, join_sentences, make_finding
from morap_dist.report.wording import capitalise, copies_note, curve_note, optimum_name, quote_name
from morap_dist.util import formatting
from morap_dist.util.formatting import join_names, pluralize

# The comparisons on one problem, by the name of their metric.
Tests = dict[str, list[Comparison]]
_SWAPPED = {A_IS_BETTER: B_IS_BETTER, B_IS_BETTER: A_IS_BETTER}
_READINGS = {
    A_IS_BETTER: "is significantly better than",
    B_IS_BETTER: "is significantly worse than",
    NO_DIFFERENCE: "shows no difference from",
    TOO_FEW_RUNS: "has too few runs to be told from",
}
# With more configurations than this, a sentence counts them and does not name each.
_MOST_NAMED = 4


def describe_problem(case: Case, tests: Tests) -> Finding:
    """Return the finding on one problem: its fronts, strongest setting and optimum."""
    if not case.has_front:
        return make_finding(case.name, _explain_no_design(case), caveats=_describe_lost_runs(case))
    if all(each.failed.all() for each in case.samples):
        return make_finding(case.name, "No run on it is done.", caveats=_describe_lost_runs(case))
    return make_finding(
        case.name,
        _describe_fronts(case, tests[HYPERVOLUME.name]),
        _strongest_setting(case),
        join_sentences(
            _describe_optimum(case), _describe_single_tests(case, tests[case.single_metric.name])
        ),
        caveats=_caveats(case),
    )


def _explain_no_design(case: Case) -> str:
    if cause := explain_infeasibility(case.problem):
        return f"No design is feasible: {cause}."
    if case.reference.exact:
        return "No design is feasible: none meets all limits at once."
    return "No feasible design is known, but one may exist."


def _describe_fronts(case: Case, comparisons: list[Comparison]) -> str:
    ranked, kind = case.ranked(HYPERVOLUME), case.reference.kind
    points = pluralize(len(case.reference.front.totals), "point")
    if not ranked:
        return f"The {kind} front has {points}.{curve_note(case)}"
    complete = {each: int((each.runs["exact_share"] == 1).sum()) for each in ranked}
    if all(hits == len(each) for each, hits in complete.items()):
        raw, scaled = (
            formatting.format_number(case.own_scores[k], 3) for k in ("delta", "delta_normalized")
        )
        return join_sentences(
            f"Every run of {_names(ranked)} found the whole {kind} front of {points}, whose own Δ "
            f"is {raw} ({scaled} normalized).",
            _summarise_tied_tests(comparisons),
        )
    lead, subject = _highest_hypervolume(case, ranked)
    whole = _who_found(case, f"the whole {kind} front of {points}", complete)
    if case.problem.definition.reliability_range:
        whole = curve_note(case).strip()
    return join_sentences(lead, _describe_verdicts(subject, ranked[0], comparisons), whole)


def _highest_hypervolume(case: Case, ranked: list[Sample]) -> tuple[str, str]:
    """Return a sentence on the best configuration, and the subject of the next sentence."""
    best = ranked[0]
    middle, _, _, low, high = estimate_spread(best.values(HYPERVOLUME))
    medians = group_medians([each.scores(HYPERVOLUME) for each in ranked])
    level = [each for each, own in zip(ranked, medians, strict=True) if own == medians[0]]
    value = formatting.format_ratio(middle)
    highest = "highest median hypervolume ratio"
    if any(len(each) and not each.seeded for each in case.samples):
        highest += " of the seeded solvers"
    if len(level) > 1:
        text = f"The {highest}, {value}, is shared by {_names(level)}."
        return text, f"Over all runs, {quote_name(best.name)}"
    value += f" over {pluralize(len(best), 'run')}"
    if low < high and len(best) >= LEAST_RUNS_FOR_INTERVAL:
        ends = interval(formatting.format_ratio(low), formatting.format_ratio(high))
        value += f" (95% bootstrap interval {ends})"
    if len(ranked) == 1:
        return f"The median hypervolume ratio of {quote_name(best.name)} is {value}.", "It"
    return f"{quote_name(best.name)} has the {highest}, {value}.", "It"


def _summarise_tied_tests(comparisons: list[Comparison]) -> str:
    """Summarise in one sentence the tests between samples that all hold the same value."""
    if not comparisons:
        return ""
    if all(each.record["verdict"] == TOO_FEW_RUNS for each in comparisons):
        return "There are too few runs for a test."
    return "On that result there is no difference between the configurations."


def _describe_verdicts(subject: str, best: Sample, comparisons: list[Comparison]) -> str:
    """Say which configurations `best` is better than, worse than, or not told apart from."""
    others = defaultdict(list)
    for a, b, record in comparisons:
        if a is best:
            others[record["verdict"]].append(b)
        elif b is best:
            others[_SWAPPED.get(record["verdict"], record["verdict"])].append(a)
    in_all = sum(map(len, others.values()))
    clauses = [
        f"{reading} {_name_others(others[verdict], in_all)}"
        for verdict, reading in _READINGS.items()
        if others[verdict]
    ]
    return f"{subject} {', and '.join(clauses)}." if clauses else ""


def _name_others(samples: list[Sample], in_all: int) -> str:
    """Name the samples if there are few, and otherwise count them among `in_all` others."""
    if len(samples) == 1 or in_all < _MOST_NAMED:
        return _names(samples)
    if len(samples) == in_all:
        return f"all {in_all} others"
    # One that sweeps nothing is most often the baseline that the study asks about.
    plain = [each for each in samples if not each.configuration.swept]
    return f"{len(samples)} of the {in_all} others" + (
        f" (including {_names(plain)})" if plain else ""
    )


def _strongest_setting(case: Case) -> str:
    """Say which setting of the largest grid moves the median hypervolume ratio most."""
    grids = [
        each for each in find_sweeps([case]) if len(each.levels) > 1 and have_fronts(each.members)
    ]
    if not grids:
        return ""
    grid, effects = max(grids, key=lambda each: len(each.members)), []
    for name in grid.levels:
        cells = {key[0]: median(hypervolumes(cell)) for key, cell in grid.cells(name).items()}
        worst, *_, best = sorted(cells.items(), key=lambda cell: cell[1])
        effects.append((best[1] - worst[1], name, worst, best))
    size, name, *ends = max(effects, key=lambda each: each[0])
    if not size:
        return ""
    worst_end, best_end = (f"{formatting.format_ratio(y)} (at {x.text})" for x, y in ends)
    return (
        f"Of the settings swept for {quote_name(grid.label)}, {quote_name(name)} moves the median "
        f"hypervolume ratio most: from {worst_end} to {best_end}, pooled over the rest."
    )


def _describe_optimum(case: Case) -> str:
    if not case.has_optimum:
        verb = "meets" if case.reference.optimum_proven else "that is known meets"
        return f"No design {verb} the limits of the single-objective problem."
    fields = design_fields(case, case.reference.optimum)
    resource = case.problem.objectives[1] if case.maximises_reliability else case.minimised
    subject = "single-objective optimum" if case.reference.optimum_proven else optimum_name(case)
    text = (
        f"The {subject} has {case.problem.measure} {reliability_text(case, fields)} and "
        f"{resource} {formatting.format_amount(fields[resource])}."
    )
    hits = {each: each.optimum_rate.hits for each in case.contenders(case.single_metric)}
    return join_sentences(text, _who_found(case, "it", hits) if hits else "")


def _who_found(case: Case, what: str, hits: dict[Sample, int]) -> str:
    """Say how many runs of each configuration found `what`."""
    in_all, runs = sum(hits.values()), sum(map(len, hits))
    uncounted = [each for each in case.samples if len(each) and each not in hits]
    whose = " of a seeded solver" if uncounted else ""
    if any(each.seeded for each in uncounted):
        whose = " of a seeded solver that seeks a front"
    if in_all in (0, runs):
        return f"{'Every' if in_all else 'No'} run{whose} found {what}."
    samples = sorted(hits, key=lambda each: -hits[each] / len(each))
    rates = [f"{quote_name(each.name)} in {hits[each]:,} of {len(each):,}" for each in samples]
    if len(samples) <= _MOST_NAMED:
        never = [quote_name(each.name) for each in samples if not hits[each]]
        ending = f", but never by {join_names(never, last='or')}" if never else ""
        finders = join_names(rates[: len(samples) - len(never)])
        return f"{capitalise(what)} was found by {finders} runs{ending}."
    level = [
        each for each in samples if hits[each] * len(samples[0]) == hits[samples[0]] * len(each)
    ]
    leaders = rates[0] + (f", and as often by {len(level) - 1:,} more" if level[1:] else "")
    return (
        f"{capitalise(what)} was found in {in_all:,} of {runs:,} runs{whose}, "
        f"most often by {leaders}."
    )


def _describe_single_tests(case: Case, comparisons: list[Comparison]) -> str:
    """Say how the best single-objective result compares, if a single-objective solver ran."""
    ranked = case.ranked(case.single_metric)
    if not case.has_optimum or not any(each.configuration.single_objective for each in ranked):
        return ""
    if all(each.optimum_rate.share == 1 for each in ranked):
        return _summarise_tied_tests(comparisons)
    return _describe_verdicts(
        f"On that result, {quote_name(ranked[0].name)}", ranked[0], comparisons
    )


def _caveats(case: Case) -> str:
    samples, budgets = case.contenders(case.single_metric), ""
    if unequal_budgets(samples):
        spent = [each.evaluations for each in samples]
        least, most = (
            formatting.format_count(np.nanmin(spent)),
            formatting.format_count(np.nanmax(spent)),
        )
        budgets = f"Budgets are unequal: the median run spends from {least} to {most} evaluations."
    return join_sentences(
        "The exact front is not known, so the reference is the front pooled over this study's "
        "runs, and the indicators may change when runs are added."
        if not case.reference.exact
        else "",
        _describe_lost_runs(case),
        budgets,
        copies_note(case),
        f"With more than {ALL_PAIRS_UP_TO} configurations, each is compared with the best, not "
        "all pairs."
        if compares_only_with_best(case)
        else "",
    )


def _describe_lost_runs(case: Case) -> str:
    """Say how many runs failed or found no feasible design."""
    failed = sum(int(each.failed.sum()) for each in case.samples)
    infeasible = sum(int(each.infeasible.sum()) for each in case.samples) if case.has_front else 0
    return join_sentences(
        f"{pluralize(failed, 'run')} failed." if failed else "",
        f"{pluralize(infeasible, 'run')} found no feasible design." if infeasible else "",
    )


def _names(samples: Sequence[Sample]) -> str:
    return join_names([quote_name(sample.name) for sample in samples], 3)
