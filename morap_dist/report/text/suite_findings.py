"""State in sentences what a study found over its whole suite of problems."""

import math
from collections import Counter

from morap_dist.analysis.stats.mann_whitney import A_IS_BETTER, B_IS_BETTER, NO_DIFFERENCE
from morap_dist.analysis.suite import records
from morap_dist.analysis.suite.contest import Contest
from morap_dist.analysis.suite.criteria import FRONTS
from morap_dist.analysis.suite.groups import SIZE, STRUCTURE, group_cases, list_features
from morap_dist.analysis.suite.model import Suite
from morap_dist.analysis.suite.pairs import TOO_FEW_PROBLEMS, PairTest
from morap_dist.analysis.suite.sizes import SECONDS, collect_medians
from morap_dist.report import suite_wording as words
from morap_dist.report.text.findings import Finding, join_sentences, make_finding
from morap_dist.report.wording import capitalise, quote_name
from morap_dist.util.formatting import join_names, pluralize

_MOST_NAMED = 6
_READINGS = {
    A_IS_BETTER: "The signed-rank test shows that {} is better than {}.",
    B_IS_BETTER: "The signed-rank test shows that {} is worse than {}.",
    NO_DIFFERENCE: "The signed-rank test does not tell {} from {}.",
    TOO_FEW_PROBLEMS: "There are too few problems to tell {} from {}.",
}


def describe_problems(suite: Suite) -> str:
    """Return a paragraph on the sizes, structures and references of the suite's problems."""
    features = [list_features(case) for case in suite.cases]
    sizes = sorted({len(case.problem.subsystems) for case in suite.cases})
    span = f"{sizes[0]:,} to " if len(sizes) > 1 else ""
    structures = Counter(each[STRUCTURE] for each in features)
    kinds = join_names([f"{count:,} {name}" for name, count in structures.items()])
    started = [case for case in suite.cases if suite.samples_on[case]]
    no_front = sum(not case.has_front for case in started)
    no_optimum = sum(case.has_front and not case.has_optimum for case in started)
    return join_sentences(
        f"The problems have {span}{pluralize(sizes[-1], 'subsystem')}. By structure: {kinds}.",
        "Every front and optimum that serves as a reference is proven."
        if all(case.reference.final for case in suite.cases)
        else "",
        f"No feasible design is known on {pluralize(no_front, 'problem')}, where no quality is "
        "measured."
        if no_front
        else "",
        f"No design within the single-objective limits is known on {no_optimum:,} of those that "
        "have a front, where only fronts are compared."
        if no_optimum
        else "",
    )


def describe_contest(suite: Suite, contest: Contest) -> Finding:
    """Return the solvers' shares of targets, their medians, and what the tests show."""
    rows, pairs = list(records.solver_rows(suite, contest)), suite.pairs[contest]
    by_share = sorted(rows, key=lambda row: -row["targets_reached"])
    basis = words.format_basis(
        contest.count_runs(contest.solvers, contest.cases), len(contest.cases)
    )
    shares = {row["solver"]: words.format_share(row["targets_reached"]) for row in by_share}
    medians = {row["solver"]: words.format_value(contest.criterion, row["median"]) for row in rows}
    optima = {row["solver"]: f"{row['found_optimum']:,} of {row['runs']:,}" for row in rows}
    goal = "best design known" if contest.count_unproven(contest.cases) else "optimum"
    return make_finding(
        capitalise(contest.criterion.title),
        f"Share of targets reached in {basis}: {_list_figures(shares)}.",
        f"Median over the problems of the median {words.value_name(contest)}: "
        f"{_list_figures(medians)}.",
        ""
        if contest.criterion is FRONTS
        else f"Runs that found the {goal}: {_list_figures(optima)}.",
        describe_leader(contest, pairs),
        _count_differences(pairs),
        caveats=list_caveats(contest, pairs),
    )


def describe_leader(contest: Contest, pairs: list[PairTest]) -> str:
    """Return sentences on the solver with the best mean rank, and on its tests. It may be ""."""
    ranks = contest.mean_ranks
    first, best = next(iter(ranks.items()))
    leaders = [quote_name(name) for name, rank in ranks.items() if rank == best]
    lead = ""
    if len(ranks) > 1:
        over = f"By {contest.criterion.title} over {pluralize(len(contest.cases), 'problem')}"
        lead = (
            f"{over}, all solvers have the same mean rank."
            if len(leaders) == len(ranks)
            else f"{over}, the best mean rank, {best:.2f}, is that of {join_names(leaders, 3)}."
        )
    own = [each for each in pairs if each.a == first]
    sentences = [
        reading.format(quote_name(first), _list_rivals(rivals))
        for verdict, reading in _READINGS.items()
        if (rivals := [each for each in own if each.verdict == verdict])
    ]
    return join_sentences(lead, *sentences)


def list_caveats(contest: Contest, pairs: list[PairTest]) -> str:
    """Return what to keep in mind when reading a contest's findings. It may be ""."""
    fewest = min(len(each.sample) for own in contest.entries.values() for each in own.values())
    outside = not contest.unequal_budgets and any(each.unequal_budgets for each in pairs)
    return join_sentences(
        "Some medians rest on one run." if fewest < 2 else "",
        words.block_note(contest),
        "Some pairs had unequal budgets." if outside else "",
        words.family_note(contest, pairs),
    )


def describe_sizes(suite: Suite) -> Finding:
    """Return the solvers' quality on the largest problems, and their times, quickest first."""
    medians = collect_medians(suite, SECONDS)
    spreads = {name: medians.summarise(name, medians.cases) for name in medians.cells}
    timed = {name: each for name, each in spreads.items() if not math.isnan(each.median)}
    times = {}
    for name, each in sorted(timed.items(), key=lambda item: item[1].median):
        some = f" (on {each.problems:,})" if each.problems < len(medians.cases) else ""
        times[name] = f"{words.format_seconds(each.median)}\u00a0s{some}"
    return make_finding(
        "Size and time",
        *(_describe_largest(suite, contest) for contest in suite.contests[:1]),
        f"Median over {pluralize(len(medians.cases), 'problem')} of the median time of a run: "
        f"{_list_figures(times)}."
        if times
        else "No run has finished without failing.",
        caveats=words.time_note(suite).strip(),
    )


def _describe_largest(suite: Suite, contest: Contest) -> str:
    """Return a sentence on the medians at the largest size, or "" if there is only one size."""
    *smaller, largest = group_cases(contest.cases, SIZE, len(contest.cases))
    if not smaller:
        return ""
    medians = collect_medians(suite, contest.criterion.name)
    figures = {
        name: words.format_value(contest.criterion, medians.summarise(name, largest.cases).median)
        for name in medians.cells
    }
    return (
        f"Median {words.value_name(contest)} at the largest size, {largest.name} subsystems "
        f"({pluralize(len(largest.cases), 'problem')}): {_list_figures(figures)}."
        + words.unproven_note(contest, largest.cases)
    )


def _list_figures(figures: dict[str, str]) -> str:
    return join_names([f"{quote_name(name)} {text}" for name, text in figures.items()], _MOST_NAMED)


def _list_rivals(pairs: list[PairTest]) -> str:
    """List the second solver of each pair, with the first one's score against it."""
    texts = [
        f"{quote_name(each.b)} ({words.format_score(each.wins, each.ties, each.losses)}; "
        f"Holm's {words.format_p(each.p_holm, in_sentence=True)})"
        for each in pairs
    ]
    return join_names(texts, _MOST_NAMED)


def _count_differences(pairs: list[PairTest]) -> str:
    if len(pairs) < 2:
        return ""
    differing = sum(each.verdict in (A_IS_BETTER, B_IS_BETTER) for each in pairs)
    return f"The test shows a difference in {differing:,} of the {len(pairs):,} pairs compared."
