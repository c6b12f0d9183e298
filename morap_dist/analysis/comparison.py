"""Compare contenders on one metric, over one problem or many.

Contenders meet in groups, where their runs are tested in pairs. `ranking` sums that up over the
groups. The report, the terminal, `Results`, the figures and tuning all read a `Comparison`.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple

from morap_dist.analysis import groups as grouping
from morap_dist.analysis.groups import Group
from morap_dist.analysis.metrics import HYPERVOLUME, METRICS, SECONDS, SINGLE_OBJECTIVE, Metric
from morap_dist.analysis.ordering import merge_group_ties
from morap_dist.analysis.ranking import Ranking
from morap_dist.analysis.samples import (
    ProblemRuns,
    Sample,
    have_unequal_budgets,
    load_runs,
    rank_samples,
)
from morap_dist.analysis.settings import find_varied
from morap_dist.analysis.stats.estimates import estimate_first_shares
from morap_dist.analysis.stats.mann_whitney import A_IS_BETTER
from morap_dist.analysis.stats.pairwise import (
    Scores,
    count_seeds_needed,
    judge_pairs,
    mirror_verdict,
)
from morap_dist.results.reader import ResultsReader
from morap_dist.util.errors import InputError, short_repr, suggest_name
from morap_dist.util.formatting import join_names

if TYPE_CHECKING:
    import pandas as pd

# In the comparison of a whole study, each of more configurations than this meets only the best.
ALL_PAIRS_UP_TO = 20
# The columns of `Results.comparisons`, with their types.
COLUMNS = {
    **dict.fromkeys(("problem", "metric", "a", "b"), "str"),
    **dict.fromkeys(("p", "p_holm", "a12"), "float64"),
    **{"verdict": "str", "unequal_budgets": "bool", "reference": "str"},
    **dict.fromkeys(("evaluations_a", "evaluations_b"), "float64"),
}


class PairTest(NamedTuple):
    """The test between two contenders in one group."""

    metric: Metric
    group: Group
    a: str
    b: str
    # Both are NaN between two fixed values.
    p: float
    p_holm: float
    # The chance that a run of `a` is better than one of `b`; a tie counts half.
    wins: float
    verdict: str
    # The number of hypotheses that the correction counts.
    family: int

    @property
    def samples(self) -> tuple[Sample, Sample]:
        return self.group.samples[self.a], self.group.samples[self.b]

    @property
    def unequal_budgets(self) -> bool:
        return have_unequal_budgets(self.samples)

    @property
    def evaluations(self) -> tuple[float, float]:
        """The median evaluations of both sides."""
        return self.samples[0].evaluations, self.samples[1].evaluations

    @property
    def seeds_needed(self) -> float:
        """The seeds that would show the difference seen with a power of 90%."""
        scores = _list_scores(self.samples, self.metric)
        return count_seeds_needed(scores[self.samples[0]], scores[self.samples[1]], self.family)

    def mirrored(self) -> "PairTest":
        verdict = mirror_verdict(self.verdict)
        return self._replace(a=self.b, b=self.a, wins=1 - self.wins, verdict=verdict)

    def to_row(self) -> dict[str, Any]:
        """Return its row of `Results.comparisons`."""
        on, names = self.group.on, (each.configuration.name for each in self.samples)
        a12 = self.wins if on.maximises(self.metric) else 1 - self.wins
        cells = (on.name, self.metric.name, *names, self.p, self.p_holm, a12, self.verdict)
        ends = (self.unequal_budgets, on.reference.kind, *self.evaluations)
        return dict(zip(COLUMNS, (*cells, *ends), strict=True))


@dataclass(frozen=True, eq=False)
class Comparison:
    """Contenders in the groups in which they meet, and what their runs show on one metric.

    Attributes
    ----------
    table : DataFrame
        The medians, with a row for each group and a column for each contender.
    tests : DataFrame
        A row for each test in a group: the columns of `Results.comparisons`, `contender_a` and
        `contender_b`, the group's settings, and `seeds_needed`, which would show the difference
        seen with a power of 90%. Holm's correction counts just these tests.
    best : DataFrame
        The configurations that are not shown to be behind their problem's best, each with its
        `median` and `first_share`: how often it leads in resamples of the seeds.
    """

    metric: Metric
    groups: list[Group]
    # The contender that each other one meets. Without it, all pairs meet.
    baseline: str | None = None
    # On a problem with more configurations than this, each meets only the best.
    all_pairs_up_to: float = math.inf

    @cached_property
    def contenders(self) -> list[str]:
        return list(dict.fromkeys(name for group in self.groups for name in group.samples))

    @cached_property
    def by_problem(self) -> dict[ProblemRuns, "Comparison"]:
        """The comparison on each problem alone, with a correction of its own."""
        groups = defaultdict(list)
        for group in self.groups:
            groups[group.on].append(group)
        if len(groups) == 1:
            return dict.fromkeys(groups, self)
        return {on: replace(self, groups=own) for on, own in groups.items()}

    @cached_property
    def ranking(self) -> Ranking:
        """Mean ranks, wins and losses, and tests over all the groups."""
        only_with_best = len(self.contenders) > self.all_pairs_up_to
        return Ranking(self.metric, self.groups, self.baseline, only_with_best)

    @cached_property
    def pair_tests(self) -> list[PairTest]:
        """The tests within the groups, corrected as one family."""
        named, scored, untested = [], [], 0
        for group in self.groups:
            scores = _list_scores(group.samples.values(), self.metric)
            for a, b in self._list_pairs(group):
                named.append((group, a, b))
                scored.append((scores[group.samples[a]], scores[group.samples[b]]))
            if self.meets_only_best(group):
                # The same runs chose the best, so all pairs count. Correcting for the tested ones
                # alone would call equal contenders different far too often.
                untested += math.comb(len({each.original for each in scores.values()}) - 1, 2)
        return [
            PairTest(self.metric, *names, test.p, test.p_holm, 1 - test.a12, *test[3:])
            for names, test in zip(named, judge_pairs(scored, untested), strict=True)
        ]

    @cached_property
    def verdicts(self) -> dict[tuple[Sample, Sample], str]:
        """The verdict on each problem, for both orders of the samples where all pairs meet."""
        parts = (e for e in self.by_problem.values() if not self.meets_only_best(e.groups[0]))
        tests = [test for part in parts for test in part.pair_tests]
        return {each.samples: each.verdict for test in tests for each in (test, test.mirrored())}

    def count_tests(self) -> int:
        """Return the number of `pair_tests`, without making them."""
        return sum(1 for group in self.groups for _ in self._list_pairs(group))

    def meets_only_best(self, group: Group) -> bool:
        return len(group.on.compared()) > self.all_pairs_up_to

    def rank_in(self, group: Group) -> list[str]:
        """Return a group's contenders, best first. A sample with several names has its first."""
        names = _name_samples(group)
        return [names[each] for each in rank_samples(list(names), self.metric)]

    @cached_property
    def table(self) -> "pd.DataFrame":
        import pandas as pd

        keys = pd.DataFrame([{"problem": g.on.name} | _name_columns(g) for g in self.groups])
        rows = [{k: each.median(self.metric) for k, each in g.samples.items()} for g in self.groups]
        return pd.DataFrame(rows, keys.set_index(list(keys)).index, self.contenders)

    @cached_property
    def tests(self) -> "pd.DataFrame":
        rows = (
            each.to_row()
            | {"contender_a": each.a, "contender_b": each.b}
            | _name_columns(each.group)
            | {"seeds_needed": each.seeds_needed}
            for each in self.pair_tests
        )
        return tabulate_tests(rows, "contender_a", "contender_b", "seeds_needed")

    @cached_property
    def best(self) -> "pd.DataFrame":
        import pandas as pd

        rows = []
        for on, part in self.by_problem.items():
            distinct = {e.identity: e for group in part.groups for e in group.samples.values()}
            samples = rank_samples(list(distinct.values()), self.metric)
            everyone = Group(on, {}, {each.name: each for each in samples})
            tests = Comparison(self.metric, [everyone], all_pairs_up_to=0).pair_tests
            behind = {each.samples[1] for each in tests if each.verdict == A_IS_BETTER}
            shares = estimate_first_shares([each.scores(self.metric) for each in samples])
            rows += [
                (on.name, each.configuration.name, each.median(self.metric), share)
                for each, share in zip(samples, shares.tolist(), strict=True)
                if each not in behind
            ]
        return pd.DataFrame(rows, columns=["problem", "configuration", "median", "first_share"])

    def _list_pairs(self, group: Group) -> Iterable[tuple[str, str]]:
        if self.baseline:
            others = group.samples if self.baseline in group.samples else ()
            return ((name, self.baseline) for name in others if name != self.baseline)
        if self.meets_only_best(group):
            best, *rest = self.rank_in(group)
            return ((best, name) for name in rest)
        return combinations(_name_samples(group).values(), 2)


def compare(
    results: ResultsReader,
    metric: str | None = None,
    where: Mapping[str, Any] | None = None,
    by: str | Sequence[str] | None = None,
    baseline: Mapping[str, Any] | None = None,
) -> Comparison:
    """Compare some of a study's configurations, with all else equal.

    A label is no setting. A setting with no effect agrees with any value, and configurations that
    differ only in such settings are one contender. Equal evaluations are one budget.

    Parameters
    ----------
    results
        The study, finished or not.
    metric
        An indicator, "single_objective" or "seconds". The default is the hypervolume ratio, or the
        single-objective result if no solver seeks a front.
    where
        Keeps the configurations with these values of `problem`, `solver`, `label`, a limit, a
        problem's feature or a setting. A list means any of its values.
    by
        The settings, `solver` or `label` whose values tell the contenders apart. Configurations
        that agree in the problem and in every other setting form a group, and only those meet.
        By default each configuration is a contender, and each problem a group.
    baseline
        The values of the one contender that each other one meets. By default all pairs meet.

    Returns
    -------
    Comparison

    Raises
    ------
    InputError
        If a name or value is unknown, no run is left, the baseline is not one contender, or `by`
        lets no two contenders meet.
    """
    known = METRICS | {SECONDS.name: SECONDS}
    if metric is not None and metric not in known:
        raise InputError(f"metric = {short_repr(metric)} is unknown. {suggest_name(metric, known)}")
    everyone = grouping.list_entrants(each for on in load_runs(results) for each in on.samples)
    kept = grouping.select_entrants(everyone, where or {}, "where")
    for chosen in [known[metric]] if metric else [HYPERVOLUME, SINGLE_OBJECTIVE]:
        compared = set(_list_compared(load_runs(results), chosen))
        if entrants := [each for each in kept if each.sample in compared]:
            break
    else:
        raise InputError(f"No run of a seeded solver here has a {chosen.label} to compare.")
    by = [by] if isinstance(by, str) else list(by or ())
    names = grouping.name_by_values(entrants, by) if by else grouping.name_configurations(entrants)
    groups = grouping.form_groups(names, by)
    apart = len(set(names.values())) > 1 and all(len(each.samples) < 2 for each in groups)
    if apart and (others := find_varied(each.settings for each in groups)):
        raise InputError(
            f"by = {by}: no two contenders meet, as they also differ in {join_names(others)}. "
            "Add that to by."
        )
    return Comparison(chosen, groups, grouping.find_baseline(names, baseline) if baseline else None)


def compare_study(results: ResultsReader, metric: Metric) -> Comparison:
    """Return the comparison of all configurations, each under every name that the study gives it.

    It has no groups if the metric applies to no run.
    """
    known = _remember_comparisons(results)
    if metric not in known:
        entrants = grouping.list_entrants(_list_compared(load_runs(results), metric))
        groups = grouping.form_groups({each: each.naming.variant for each in entrants})
        known[metric] = Comparison(metric, groups, all_pairs_up_to=ALL_PAIRS_UP_TO)
    return known[metric]


def list_study_tests(results: ResultsReader) -> list[dict[str, Any]]:
    """Return the rows of `Results.comparisons`: the tests on each problem, for every metric."""
    parts = [compare_study(results, metric).by_problem for metric in METRICS.values()]
    found = (each[on] for on in load_runs(results) for each in parts if on in each)
    return [test.to_row() for part in found for test in part.pair_tests]


def tabulate_tests(rows: Iterable[dict[str, Any]], *more: str) -> "pd.DataFrame":
    """Return rows of tests as a DataFrame, which has `COLUMNS` and `more` even if it is empty."""
    import pandas as pd

    listed = list(rows)
    return pd.DataFrame(listed, columns=None if listed else [*COLUMNS, *more]).astype(COLUMNS)


@lru_cache(maxsize=1)
def _remember_comparisons(results: ResultsReader) -> dict[Metric, Comparison]:
    return {}


def _list_compared(problems: Iterable[ProblemRuns], metric: Metric) -> list[Sample]:
    started = (on for on in problems if on.compared(metric))
    return [each for on in started if on.has_reference(metric) for each in on.compared(metric)]


def _name_samples(group: Group) -> dict[Sample, str]:
    first = {each: name for name, each in reversed(group.samples.items())}
    return {each: first[each] for each in group.samples.values()}


def _list_scores(samples: Iterable[Sample], metric: Metric) -> dict[Sample, Scores]:
    """Return the scores of samples on one problem, with the tie rule applied across them."""
    distinct = list(dict.fromkeys(samples))
    merged = merge_group_ties([each.scores(metric) for each in distinct])
    return {
        each: Scores(values, each.on.originals[each], metric is not SECONDS and each.is_fixed)
        for each, values in zip(distinct, merged, strict=True)
    }


def _name_columns(group: Group) -> dict[str, Any]:
    """Return a group's settings as columns. A user's solver may have a setting named "p"."""
    return {f"setting_{k}" if k in COLUMNS else k: value for k, value in group.settings.items()}
