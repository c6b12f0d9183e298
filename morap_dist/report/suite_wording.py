"""Phrases that a suite's tables, captions and findings share."""

from collections import Counter
from collections.abc import Sequence

from morap_dist.analysis.comparisons import ALL_PAIRS_UP_TO
from morap_dist.analysis.samples import Case
from morap_dist.analysis.stats.mann_whitney import LEVEL
from morap_dist.analysis.stats.signed_rank import MOST_COUNTED
from morap_dist.analysis.suite.contest import Contest
from morap_dist.analysis.suite.criteria import FRONTS, TARGETS_PER_DECADE, Criterion
from morap_dist.analysis.suite.model import Suite
from morap_dist.analysis.suite.pairs import PairTest, compares_all_pairs
from morap_dist.report.wording import list_copies, own_solver_note, quote_name
from morap_dist.solvers.outcome import MAX_CHECKPOINTS
from morap_dist.util import formatting
from morap_dist.util.formatting import join_names, pluralize

_LEAST_P_SHOWN = 0.0001


def format_share(share: float) -> str:
    """Format a share as a percentage with one decimal, which is 0% or 100% only if that is exact.

    >>> [format_share(share) for share in (0, 0.0001, 0.25, 0.9999, 1)]
    ['0%', '<0.1%', '25.0%', '>99.9%', '100%']
    """
    if share in (0, 1):
        return f"{share:.0%}"
    if share < 0.001:
        return "<0.1%"
    return ">99.9%" if share > 0.999 else f"{share:.1%}"


def format_excess(excess: float) -> str:
    """Format a relative excess as a percentage."""
    text = formatting.format_number(100 * excess, 3)
    return f"{text}%" if text[-1].isdigit() else text


def format_value(criterion: Criterion, value: float) -> str:
    """Format a criterion's median: a hypervolume ratio, or an excess."""
    return formatting.format_ratio(value) if criterion is FRONTS else format_excess(value)


def format_seconds(seconds: float) -> str:
    return formatting.format_number(seconds, 3)


def format_p(p: float, *, in_sentence: bool = False) -> str:
    """Format a p value for a cell, or with "p" before it. The tiniest ones get only a bound."""
    is_tiny = p < _LEAST_P_SHOWN
    number = formatting.format_p_value(max(p, _LEAST_P_SHOWN))
    if in_sentence:
        return f"p\u00a0{'<' if is_tiny else '='}\u00a0{number}"
    return f"<{number}" if is_tiny else number


def format_score(wins: int, ties: int, losses: int) -> str:
    """Return text such as "3 wins, 1 tie, 0 losses"."""
    lost = "1 loss" if losses == 1 else f"{losses:,} losses"
    return f"{pluralize(wins, 'win')}, {pluralize(ties, 'tie')}, {lost}"


def format_basis(runs: int, problems: int) -> str:
    return f"{pluralize(runs, 'run')} on {pluralize(problems, 'problem')}"


def value_name(contest: Contest) -> str:
    """Return what the medians of a contest are called."""
    if contest.criterion is FRONTS:
        return FRONTS.title
    goals = {case.minimised_label for case in contest.cases}
    return f"excess {goals.pop()}" if len(goals) == 1 else "excess"


def targets_note(contest: Contest) -> str:
    """Return the sentences that define a contest's targets, and say when they count."""
    targets, is_front = contest.criterion.targets, contest.criterion is FRONTS
    quantity = "missing hypervolume" if is_front else value_name(contest)
    note = (
        f" The {len(targets)} targets run from {100 * targets[-1]:,.0f}% {quantity} down to "
        f"{100 * targets[0]:g}%, {TARGETS_PER_DECADE} to a factor of ten. A run has at most "
        f"{MAX_CHECKPOINTS} checkpoints, and a target counts from the first that shows it, so it "
        "may have been reached sooner."
    )
    late = sum(
        any(contest.entries[name][case].gains.only_at_end for name in contest.solvers)
        for case in contest.cases
    )
    if late:
        note += (
            f" On {pluralize(late, 'problem')}, the checkpoints of some or all solvers do not tell "
            "this result, so their targets count only at the end of each run."
        )
    return note + own_solver_note(
        each for name in contest.solvers for each in contest.samples(name, contest.cases)
    )


def block_note(contest: Contest) -> str:
    """Return the warnings that hold for ranks, curves and medians, or ""."""
    solvers, cases = contest.left_out
    left_out = [join_names(list(map(quote_name, solvers)))] if solvers else []
    left_out += [pluralize(len(cases), "problem")] if cases else []
    note = ""
    if left_out:
        note = (
            " Left out of ranks, medians and targets, as not all solvers ran on all problems: "
            f"{'; '.join(left_out)}."
        )
    if contest.unequal_budgets:
        note += " Budgets are unequal."
    return note + unproven_note(contest, contest.cases)


def unproven_note(contest: Contest, cases: Sequence[Case]) -> str:
    """Return a sentence on the references that are not proven, or "" if all are."""
    if not (count := contest.count_unproven(cases)):
        return ""
    stand_in = (
        "the reference is the front pooled over this study's runs, not the exact front"
        if contest.criterion is FRONTS
        else "the best design known stands in for the optimum"
    )
    return (
        f" On {count:,} of {pluralize(len(cases), 'problem')} {stand_in}, so the runs may look "
        "better than they are, and the figures can change when runs are added."
    )


def tests_note(contest: Contest, pairs: Sequence[PairTest]) -> str:
    """Return the sentences that say how the pairs were tested."""
    scale = "differences of the medians"
    if contest.criterion is not FRONTS:
        scale = "log ratios of the median −ln\u00a0R, or resource to minimise,"
    note = (
        f" Two-sided Wilcoxon signed-rank tests on the {scale} on each problem, at the "
        f"{LEVEL:.0%} level after Holm's correction."
    )
    if not all(each.test.is_exact for each in pairs):
        note += f" Past {MOST_COUNTED} untied problems, p is from the normal approximation."
    return note + family_note(contest, pairs)


def family_note(contest: Contest, pairs: Sequence[PairTest]) -> str:
    """Return sentences on what the tests and their correction count, or "" if that is plain."""
    note = ""
    if not compares_all_pairs(contest):
        note += (
            f" With more than {ALL_PAIRS_UP_TO} solvers each is compared with the one of best mean "
            "rank. The correction still counts all pairs, as the runs chose the best."
        )
    if contest.copies:
        note += (
            " Solvers with the same result on every seed and problem share a rank, and count once "
            f"in the correction: {list_copies(contest.copies)}."
        )
    families = Counter(case.record.family for case in tested_cases(pairs))
    if max(families.values(), default=0) > 1:
        note += (
            " Problems that differ only in a limit enter the test as one, with their median "
            f"difference, so {families.total():,} problems count as {len(families):,}."
        )
    return note


def tested_cases(pairs: Sequence[PairTest]) -> list[Case]:
    """Return the problems on which any of the pairs was compared."""
    return list(dict.fromkeys(case for each in pairs for case in each.cases))


def time_note(suite: Suite) -> str:
    """Return the sentences that say what the times rest on."""
    solvers, cases = suite.timed
    note = " Times are those in the solver, on the machines and under the load of this study."
    if any(suite.samples[name][case].failed.any() for name in solvers for case in cases):
        note += " Runs that failed or were stopped are left out, which may flatter their solver."
    started = sum(map(bool, suite.samples_on.values()))
    if len(solvers) < len(suite.samples) or len(cases) < started:
        note += (
            f" As not all solvers ran on all problems, they are compared for {len(solvers):,} of "
            f"{pluralize(len(suite.samples), 'solver')} on {len(cases):,} of "
            f"{pluralize(started, 'problem')}."
        )
    return note
