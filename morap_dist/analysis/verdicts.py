"""Say who leads a comparison, and what its tests show."""

from collections import defaultdict
from collections.abc import Sequence

from morap_dist.analysis.comparison import Comparison, PairTest
from morap_dist.analysis.metrics import SINGLE_OBJECTIVE
from morap_dist.analysis.notes import note_budgets, note_systems
from morap_dist.analysis.ordering import merge_ties
from morap_dist.analysis.ranking import TOO_FEW_PROBLEMS, OverallTest, Ranking
from morap_dist.analysis.stats.friedman import Friedman
from morap_dist.analysis.stats.mann_whitney import (
    A_IS_BETTER,
    B_IS_BETTER,
    NO_DIFFERENCE,
    TOO_FEW_RUNS,
)
from morap_dist.analysis.wording import (
    bracket,
    format_budgets,
    format_median,
    format_p,
    list_names,
    quote_name,
)
from morap_dist.util import formatting
from morap_dist.util.formatting import join_names, pluralize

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


def format_score(test: OverallTest) -> str:
    """Return text such as "3 wins, 1 tie, 0 losses"."""
    lost = "1 loss" if test.losses == 1 else f"{test.losses:,} losses"
    return f"{pluralize(test.wins, 'win')}, {pluralize(test.ties, 'tie')}, {lost}"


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
