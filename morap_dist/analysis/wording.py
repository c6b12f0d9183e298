"""Put a comparison into words, alike in the report, the terminal and tuning.

A function that is named after a note returns sentences that each follow a space, or else "".
"""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from morap_dist.analysis.comparison import ALL_PAIRS_UP_TO, Comparison, PairTest
from morap_dist.analysis.metrics import LEADING_METRICS, SECONDS, SINGLE_OBJECTIVE, Metric
from morap_dist.analysis.ordering import merge_ties
from morap_dist.analysis.ranking import TOO_FEW_PROBLEMS, OverallTest, Ranking
from morap_dist.analysis.samples import (
    ProblemRuns,
    Sample,
    choose_budget_unit,
    have_unequal_budgets,
)
from morap_dist.analysis.stats.friedman import Friedman
from morap_dist.analysis.stats.mann_whitney import (
    A_IS_BETTER,
    B_IS_BETTER,
    NO_DIFFERENCE,
    TOO_FEW_RUNS,
)
from morap_dist.analysis.targets import TARGETS, TARGETS_PER_DECADE, shows_progress
from morap_dist.problem.design_text import choose_digits
from morap_dist.solvers.outcome import MAX_CHECKPOINTS
from morap_dist.util import formatting
from morap_dist.util.formatting import join_names, pluralize
from morap_dist.util.shares import format_upper_share

_READINGS = {
    A_IS_BETTER: "is significantly better than",
    B_IS_BETTER: "is significantly worse than",
    NO_DIFFERENCE: "shows no difference from",
    TOO_FEW_RUNS: "has too few runs to be told from",
    TOO_FEW_PROBLEMS: "has too few problems to be told from",
}
# There is no test over the groups on one system, only those within them.
_TALLY = "has a better median than"
# With more rivals than this, a sentence counts them and does not name each.
_MOST_NAMED = 4
_LEAST_P_SHOWN = 0.0001
_FAULTS = {
    "infeasible_rows": "{} had to be left out as infeasible",
    "differing_rows": "{} gave a figure that differs from ours, which is used",
}


def quote_name(name: str) -> str:
    """Return a name for use in a sentence, in quotes if it has several words."""
    name = formatting.show_name(name)
    return f"“{name}”" if " " in name else name


def list_names(names: Iterable[str], most: int = 3, last: str = "and") -> str:
    return join_names(list(map(quote_name, names)), most, last)


def name_optimum(on: ProblemRuns) -> str:
    """Return what to call the best design: "optimum" only if that is proven."""
    return "optimum" if on.reference.optimum_proven else "best design known"


def name_medians(ranking: Ranking) -> str:
    """Return what the values of `Sample.comparable_median` are called."""
    if ranking.metric is not SINGLE_OBJECTIVE:
        return ranking.metric.label
    goal, *others = {on.minimised for on in ranking.problems}
    return "excess" if others else f"excess {goal}"


def format_basis(samples: Iterable[Sample]) -> str:
    """Return text such as "60 runs on 2 problems". Runs under several names count once."""
    distinct = set(samples)
    problems = pluralize(len({each.on for each in distinct}), "problem")
    return f"{pluralize(sum(map(len, distinct)), 'run')} on {problems}"


def format_share(share: float) -> str:
    """Format a share as a percentage with one decimal, which is 0% or 100% only if that is exact.

    >>> [format_share(share) for share in (0, 0.0001, 0.25, 0.9999, 1)]
    ['0%', '<0.1%', '25.0%', '>99.9%', '100%']
    """
    if share in (0, 1):
        return f"{share:.0%}"
    return "<0.1%" if share < 0.001 else ">99.9%" if share > 0.999 else f"{share:.1%}"


def format_p(p: float, *, in_sentence: bool = False) -> str:
    """Format a p value for a cell, or with "p" before it. The tiniest ones get only a bound."""
    is_tiny = p < _LEAST_P_SHOWN
    number = formatting.format_p_value(_LEAST_P_SHOWN if is_tiny else p)
    if in_sentence:
        return f"p\u00a0{'<' if is_tiny else '='}\u00a0{number}"
    return f"<{number}" if is_tiny else number


def format_median(metric: Metric, value: float) -> str:
    """Format a `Sample.comparable_median`: an excess as a percentage, a share, or a number."""
    if metric is SINGLE_OBJECTIVE:
        return formatting.format_number(100 * value, 3) + ("%" if math.isfinite(value) else "")
    if metric.larger_is_better:
        return formatting.format_ratio(value)
    return formatting.format_number(value, 3 if metric is SECONDS else 4)


def format_value(sample: Sample, metric: Metric, statistic: str) -> str:
    """Format a sample's "median" or "mean" in the metric's own unit."""
    value, _, score = sample.summarise(metric, statistic)
    if metric is not SINGLE_OBJECTIVE:
        return format_median(metric, value)
    if not sample.on.maximises():
        return formatting.format_amount(value)
    digits = choose_digits(sample.on.problem.definition, 4)
    return formatting.format_reliability(-math.expm1(-score), value, digits=digits)


def format_score(test: OverallTest) -> str:
    """Return text such as "3 wins, 1 tie, 0 losses"."""
    lost = "1 loss" if test.losses == 1 else f"{test.losses:,} losses"
    return f"{pluralize(test.wins, 'win')}, {pluralize(test.ties, 'tie')}, {lost}"


def format_budgets(*tests: PairTest | OverallTest) -> str:
    """Return text such as "400 against 50 evaluations" if budgets are unequal, and else ""."""
    pairs = ([each.samples] if isinstance(each, PairTest) else each.samples for each in tests)
    unequal = [own for each in pairs if (own := list(filter(have_unequal_budgets, each)))]
    unit = choose_budget_unit(each for own in unequal for pair in own for each in pair)
    spent = ([_take_median(side, unit) for side in zip(*own, strict=True)] for own in unequal)
    sides = [
        " to ".join(dict.fromkeys(_format_spent(end(own), unit) for end in (min, max)))
        for own in zip(*spent, strict=True)
    ]
    some = f" for {len(unequal):,} of them" if len(unequal) < len(tests) else ""
    return f"{sides[0]} against {sides[1]} {unit}{some}" if unequal else ""


def _take_median(samples: Iterable[Sample], unit: str) -> float:
    """Return the median of what the samples spent, or NaN if that is known of none."""
    spent = [value for each in samples if not math.isnan(value := getattr(each, unit))]
    return statistics.median(spent) if spent else math.nan


def _format_spent(amount: float, unit: str) -> str:
    return (
        formatting.format_number(amount, 3)
        if unit == "seconds"
        else formatting.format_count(amount)
    )


def format_verdict(test: PairTest | OverallTest) -> str:
    """Return a verdict, with both budgets if they are unequal."""
    return test.verdict + bracket(format_budgets(test))


def describe_leader(comparison: Comparison) -> str:
    """Say who leads, and what the tests show between that contender and each other one."""
    label, ranking = comparison.metric.label, comparison.ranking
    tests: Sequence[PairTest | OverallTest]
    if len(comparison.groups) == 1:
        (group,) = comparison.groups
        order = comparison.rank_in(group)
        scores = [group.samples[name].median_score(comparison.metric) for name in order]
        places = dict(zip(order, merge_ties(scores).tolist(), strict=True))
        tests = comparison.pair_tests
        lead = f"the best median {label}"
        if any(len(each) and not each.seeded for each in group.on.samples):
            lead += " of the seeded solvers"
        if comparison.metric is not SINGLE_OBJECTIVE:
            best = group.samples[order[0]]
            value = format_median(comparison.metric, best.median(comparison.metric))
            lead += f", {value} over {pluralize(len(best), 'run')}"
    else:
        places, tests, groups = ranking.mean_ranks, ranking.tests, ranking.block[1]
        over = pluralize(
            len(groups), "problem" if len(groups) == len(ranking.problems) else "group"
        )
        lead = f"the best mean rank by {label} over {over}, {min(places.values()):.2f}"
    first, *others = [name for name in places if name not in ranking.copies]
    if not others and not tests:
        return ""
    level = [first, *(name for name in others if places[name] == places[first])]
    own = [e if e.a == first else e.mirrored() for e in tests if first in (e.a, e.b)]
    own = [each for each in own if each.b not in ranking.copies]
    verb, subject = ("share", quote_name(first)) if level[1:] else ("has", "It")
    return f"{list_names(level)} {verb} {lead}.{_note_verdicts(subject, own, comparison)}"


def describe_ranks(ranking: Ranking, test: Friedman) -> str:
    """Say what the mean ranks rest on, and give the p value of Friedman's test."""
    return (
        f"Mean ranks by median {ranking.metric.label} over {len(ranking.problems):,} problems; 1 "
        f"is the best. By {test.name}, p is {'' if test.is_exact else 'at most '}"
        f"{formatting.format_p_value(test.p)}.{note_systems(ranking)}{note_budgets(ranking)}"
    )


def note_answer(comparison: Comparison) -> str:
    """Give all that a reader of a comparison's table should keep in mind."""
    samples = {each for group in comparison.groups for each in group.samples.values()}
    note = ""
    if not all(each.is_finished for on in comparison.by_problem for each in on.samples):
        note += " The study is not finished, so each test uses the seeds that both sides have run."
    if failed := sum(int(each.failed.sum()) for each in samples):
        note += f" {pluralize(failed, 'run')} failed, and such runs count as the worst."
    return note + note_timed(samples) + note_caveats(comparison)


def note_caveats(comparison: Comparison) -> str:
    """Say what a comparison's tests count, and what they leave out."""
    ranking, (group, *others) = comparison.ranking, comparison.groups
    note = _note_left_out(ranking) + note_systems(ranking)
    if others and any(len(e) < 2 for each in comparison.groups for e in each.samples.values()):
        note += " Some medians rest on one run."
    fixed = [] if others else [name for name, each in group.samples.items() if each.is_fixed]
    if fixed and len(group.samples) > 1:
        note += (
            f" Every seed repeats one run of {list_names(fixed)}. Such a result is one value, "
            "which meets other runs in a sign test, and another such value in no test."
        )
    if ranking.only_with_best if others else comparison.meets_only_best(group):
        note += (
            f" With more than {ALL_PAIRS_UP_TO} configurations each is compared with the best, not "
            "all pairs. The correction still counts all pairs, as the runs chose the best."
        )
    if ranking.copies:
        (copy, original), *more = ranking.copies.items()
        note += (
            " Copies, which give the same result on every seed, count once in ranks and in the "
            f"correction: {quote_name(copy)} equals {quote_name(original)}"
            + (f", and likewise {len(more):,} more." if more else ".")
        )
    return note


def note_systems(ranking: Ranking) -> str:
    if (systems := len(set(ranking.systems.values()))) == len(ranking.systems):
        return ""
    return (
        " Variants of one system, as under several limits, are no further evidence, so "
        f"{len(ranking.systems):,} problems count as {systems:,}."
    )


def note_budgets(ranking: Ranking) -> str:
    """Say where contenders do not meet on equal terms: in their budgets, or as outside fronts."""
    samples = (each for group in ranking.groups for each in group.samples.values())
    return note_unequal_budgets(ranking) + note_outside(samples)


def note_timed(samples: Iterable[Sample]) -> str:
    """Say that the runs which the clock ended have no single result."""
    if not (labels := sorted({each.configuration.label for each in samples if each.is_timed})):
        return ""
    return (
        f" Runs of {list_names(labels, 4)} were ended by max_seconds, so their keys have no single "
        "result: it depends on the machine and load. `morap replay` repeats the stored one."
    )


def note_encodings(samples: Iterable[Sample]) -> str:
    """Say which genes the heuristics searched, as ours help them."""
    labels: dict[bool, dict[str, None]] = {False: {}, True: {}}
    for each in samples:
        own = each.configuration
        if each.seeded and not (own.is_outside or each.on.problem.continuous):
            labels[own.settings.get("encoding") == "units"][own.label] = None
    meanings = (
        '"ways": each gene picks among the useful ways to fill a subsystem, in order of '
        "reliability, a help that published algorithms lack.",
        '"units": each gene is the number of units of one component, with nothing pruned.',
    )
    return "".join(
        f" {f'Runs of {list_names(own, 4)}' if all(labels.values()) else 'The heuristics'} "
        f"searched with encoding = {meaning}"
        for own, meaning in zip(labels.values(), meanings, strict=True)
        if own
    )


def note_outside(samples: Iterable[Sample]) -> str:
    """Say what is not known of the runs that were made elsewhere, and what was wrong in them."""
    own = [each for each in dict.fromkeys(samples) if each.configuration.is_outside and len(each)]
    note = ""

    def name(chosen: Iterable[Sample]) -> str:
        return list_names(dict.fromkeys(each.name for each in chosen))

    if trusted := [each for each in own if each.configuration.settings.get("on_trust")]:
        note += f" The files of {name(trusted)} have no designs: their figures are taken on trust."
    if unknown := [each for each in own if each.has_unknown_budget]:
        note += f" The evaluations of {name(unknown)} are unknown, so budgets may differ."
    for column, fault in _FAULTS.items():
        if faulty := [each for each in own if np.nansum(each.runs[column])]:
            count = int(sum(np.nansum(each.runs[column]) for each in faulty))
            note += f" In the files of {name(faulty)}, {fault.format(pluralize(count, 'row'))}."
    for each in [each for each in own if any(each.runs["remark"])][:1]:
        seed, remark = next(
            e for e in zip(each.runs["seed"], each.runs["remark"], strict=True) if e[1]
        )
        note += f" For example on {each.on.name}, seed {seed}, {remark}."
    return note


def note_unequal_budgets(ranking: Ranking) -> str:
    """Give each contender's median evaluations or time, if budgets are unequal in some group."""
    groups = [e for e in ranking.groups if have_unequal_budgets(list(e.samples.values()))]
    unit = choose_budget_unit(each for group in groups for each in group.samples.values())
    own: dict[str, list[Sample]] = defaultdict(list)
    for name, sample in (each for group in groups for each in group.samples.items()):
        own[name].append(sample)
    spent = ((_take_median(samples, unit), name) for name, samples in own.items())
    medians = sorted(each for each in spent if not math.isnan(each[0]))
    texts = [f"{quote_name(name)} {_format_spent(amount, unit)}" for amount, name in medians]
    if not texts:
        return ""
    listed = join_names(texts, 6) if len(texts) <= 6 else f"from {texts[0]} to {texts[-1]}"
    return f" Budgets are unequal. Median {unit}: {listed}."


def note_block(ranking: Ranking) -> str:
    """Give the warnings that hold for ranks, curves and medians over problems."""
    if ranking.metric is not SECONDS:
        unproven = note_unproven(ranking.problems, ranking.metric)
        return _note_left_out(ranking) + note_budgets(ranking) + unproven
    note = " Times are those in the solver, on the machines and under the load of this study."
    if any(each.failed.any() for name in ranking.block[0] for each in ranking.take(name)):
        note += " Runs that failed or were stopped are left out, which may flatter their solver."
    return note + _note_left_out(ranking)


def note_targets(ranking: Ranking) -> str:
    """Define the targets, and say when they count."""
    targets, metric = TARGETS[ranking.metric], ranking.metric
    quantity = "missing hypervolume" if metric.of_fronts else name_medians(ranking)
    note = (
        f" The {len(targets)} targets run from {100 * targets[-1]:,.0f}% {quantity} down to "
        f"{100 * targets[0]:g}%, {TARGETS_PER_DECADE} to a factor of ten. A run has at most "
        f"{MAX_CHECKPOINTS} checkpoints, and a target counts from the first that shows it, so it "
        "may have been reached sooner."
    )
    samples = [each for name in ranking.block[0] for each in ranking.take(name)]
    if late := {each.on for each in samples if not shows_progress(each, metric)}:
        note += (
            f" On {pluralize(len(late), 'problem')}, the checkpoints of some or all solvers do not "
            "tell this result, so their targets count only at the end of each run."
        )
    return note + note_own_solvers(samples) + note_block(ranking)


def note_unproven(problems: Iterable[ProblemRuns], *metrics: Metric) -> str:
    """Warn of the references that are not proven, by default for both leading metrics."""
    distinct, note = list(dict.fromkeys(problems)), ""
    for metric in metrics or LEADING_METRICS:
        if count := sum(not on.is_proven(metric) for on in distinct):
            where = f" on {count:,} of {len(distinct):,} problems" if distinct[1:] else ""
            note += (
                f" The reference{where} is pooled over this study's runs and any unproven front of "
                "the exact solver. It is not the exact front, so the figures can change when runs "
                "are added."
                if metric.of_fronts
                else f" The best design known stands in for the optimum{where}."
            )
    return note


def note_curve(on: ProblemRuns) -> str:
    """State the gap of a reference that samples a curve."""
    if on.reference.gap is None or not on.reference.exact:
        return ""
    return (
        f" The exact front is a curve, which the reference's {len(on.reference.front.totals):,} "
        f"points cover to within {format_upper_share(on.reference.gap)} in every objective."
    )


def note_own_solvers(samples: Iterable[Sample]) -> str:
    """Say what the checkpoints of users' solvers and of outside fronts hold."""
    listed = list(samples)
    outside = {each.name: 0 for each in listed if each.configuration.is_outside}
    configurations = [each.configuration for each in listed]
    note = f" Of a run of {list_names(outside, 4, 'or')}, only the end is known." if outside else ""
    if not (labels := {each.label: 0 for each in configurations if ":" in each.solver}):
        return note
    return note + (
        f" Before its end, a run of {list_names(labels, 4, 'or')} is credited with every design "
        "that it has evaluated, whether it keeps it or not."
    )


def _note_left_out(ranking: Ranking) -> str:
    others = [name for name in ranking.samples if name not in ranking.mean_ranks]
    count = len(ranking.groups) - len(ranking.block[1])
    parts = [list_names(others, 4) if others else "", pluralize(count, "problem") if count else ""]
    if not any(parts):
        return ""
    return (
        " Left out of ranks, medians and targets, as not all solvers ran on all problems: "
        f"{'; '.join(filter(None, parts))}."
    )


def _note_verdicts(
    subject: str, tests: Sequence[PairTest | OverallTest], comparison: Comparison
) -> str:
    """Say which rivals the subject is better than, worse than, or not told apart from."""
    clauses = defaultdict(list)
    one_system = len(set(comparison.ranking.systems.values())) == 1
    for each in tests:
        is_tally = one_system and isinstance(each, OverallTest)
        clauses[_TALLY if is_tally else _READINGS[each.verdict]].append(each)
    texts = []
    for reading in (each for each in (_TALLY, *_READINGS.values()) if each in clauses):
        own = clauses[reading]
        if len(own) <= _MOST_NAMED or reading == _TALLY:
            rivals = join_names([_name_rival(each, comparison, one_system) for each in own])
        else:
            some = "all" if len(own) == len(tests) else f"{len(own):,} of the"
            rivals = f"{some} {len(tests):,} others{bracket(format_budgets(*own))}"
        texts.append(f"{reading} {rivals}")
    return f" {subject} {', and '.join(texts)}." if texts else ""


def _name_rival(test: PairTest | OverallTest, comparison: Comparison, one_system: bool) -> str:
    name, budgets = quote_name(test.b), format_budgets(test)
    if isinstance(test, PairTest):
        return name + bracket(budgets)
    if not one_system:
        p_holm = format_p(test.p_holm, in_sentence=True)
        return name + bracket(format_score(test), f"Holm's {p_holm}", budgets)
    wins, losses = test.count_significant(comparison.verdicts)
    shown = "" if wins is None else f"significantly better in {wins:,}, worse in {losses:,}"
    return f"{name} in {test.wins:,} of {len(test.samples):,}{bracket(shown, budgets)}"


def bracket(*details: str) -> str:
    """Return a space and the details that are not empty in brackets, or "" if all are."""
    return f" ({'; '.join(filter(None, details))})" if any(details) else ""
