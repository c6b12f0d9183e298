"""State in sentences what a study found: as a whole, along a swept limit, and across problems."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from morap_dist.analysis.ranking import Ranking
from morap_dist.analysis.samples import Case, unequal_budgets
from morap_dist.analysis.stats.mann_whitney import LEVEL
from morap_dist.analysis.sweeps import found_optimum
from morap_dist.report.wording import capitalise, pooled_note, quote_name, rank_copies_note
from morap_dist.util import formatting
from morap_dist.util.formatting import join_names, pluralize

# The terminal quotes findings, and should not wait for Matplotlib.
if TYPE_CHECKING:
    from morap_dist.report.figures.limit_sweeps import LimitSweep


class Finding(NamedTuple):
    """What the report says on one subject, as a list of points."""

    subject: str
    points: list[str]
    # What to keep in mind when reading the points. It may be empty.
    caveats: str


def make_finding(subject: str, *points: str, caveats: str = "") -> Finding:
    """Return a finding with those of the points that are not empty."""
    return Finding(subject, list(filter(None, points)), caveats)


def join_sentences(*texts: str) -> str:
    """Join those of the texts that are not empty into a paragraph."""
    return " ".join(text.strip() for text in texts if text)


def describe_study(cases: Sequence[Case]) -> str:
    """Return a paragraph that counts the study's runs, and those missing, failed or infeasible."""
    samples = [sample for case in cases for sample in case.samples]
    runs, planned = sum(map(len, samples)), sum(each.configuration.run_count for each in samples)
    failed = sum(int(each.failed.sum()) for each in samples)
    infeasible = sum(int(each.infeasible.sum()) for each in samples)
    return join_sentences(
        f"The study has {pluralize(runs, 'run')} of {pluralize(len(samples), 'configuration')} on "
        f"{pluralize(len(cases), 'problem')}.",
        f"It is not finished: {planned - runs:,} of {planned:,} runs are missing."
        if runs < planned
        else "",
        f"{pluralize(failed, 'run')} failed." if failed else "",
        f"{pluralize(infeasible, 'run')} found no feasible design." if infeasible else "",
        "Such runs count as the worst in every measure of quality." if failed or infeasible else "",
        "None failed, and each found a feasible design."
        if runs > 0 and not failed + infeasible
        else "",
    )


def describe_limit_sweep(sweep: "LimitSweep") -> Finding:
    """Return how often each solver found the optimum over all values of the swept limits."""
    cases = sweep.cases
    infeasible = sum(not case.has_optimum for case in cases)
    design = "feasible design"
    if any(case.has_front and not case.has_optimum for case in cases):
        design = "design within the single-objective limits"
    rates = [
        f"{quote_name(name)} in {found_optimum(members).sum():,} "
        f"of {len(found_optimum(members)):,} runs "
        f"({formatting.format_percent(found_optimum(members).mean())})"
        for name, members in sweep.solvers.items()
    ]
    unequal = any(unequal_budgets(case.contenders(case.single_metric)) for case in cases)
    return make_finding(
        sweep.name,
        join_sentences(
            f"The study tries {len(cases):,} limits on {join_names(sweep.limits)}.",
            f"No {design} is known under {infeasible:,} of them; those are not counted."
            if infeasible
            else "",
            f"Runs that found the single-objective optimum: {join_names(rates, 6)}."
            if rates
            else "",
        ),
        caveats=join_sentences(pooled_note(cases), "Budgets are unequal." if unequal else ""),
    )


def describe_rankings(rankings: Sequence[Ranking]) -> Finding:
    """Return which solvers rank best across problems, and whether that is significant."""
    cases = list(dict.fromkeys(case for each in rankings for case in each.cases))
    swept = len({case.record.family for case in cases}) < len(cases)
    return make_finding(
        "Across problems",
        *map(_describe_ranking, rankings),
        caveats=join_sentences(
            "Some medians rest on one run: too few runs to rely on."
            if any(each.fewest_runs < 2 for each in rankings)
            else "",
            "Problems that differ only in a limit are not independent, so p may be too small."
            if swept and any(each.test.p <= LEVEL for each in rankings)
            else "",
            "Budgets are unequal." if any(each.unequal_budgets for each in rankings) else "",
            pooled_note(cases),
        ),
    )


def _describe_ranking(ranking: Ranking) -> str:
    test = ranking.test
    ranks = {quote_name(name): rank for name, rank in ranking.mean_ranks.items()}
    best, relation = min(ranks.values()), "=" if test.is_exact else "≤"
    p = f"p\u00a0{relation}\u00a0{formatting.format_p_value(test.p)}"
    leaders = [name for name in ranks if ranks[name] == best]
    behind = [name for name in ranks if test.separates(best, ranks[name])]
    lead = f"the best mean rank, {best:.2f}, is that of {join_names(leaders, 3)}"
    if len(leaders) == len(ranks):
        lead, reading = "all solvers have the same mean rank", f"no difference ({p})"
    elif test.p > LEVEL:
        reading = f"no difference ({p})"
        if len(ranking.cases) < 6:
            reading += ", but has little power with so few problems"
    elif test.is_sign_test:
        reading = f"a difference ({p}), and puts {join_names(behind, 3)} significantly behind"
    elif behind:
        reading = (
            f"a difference ({p}), and Nemenyi's puts {join_names(behind, 3)} significantly behind"
        )
    else:
        reading = f"a difference ({p}), but Nemenyi's separates no pair"
    left_out = join_names(list(map(quote_name, ranking.left_out))) if ranking.left_out else ""
    return join_sentences(
        f"By {ranking.title} over {len(ranking.cases):,} problems, {lead}.",
        f"{capitalise(test.name)} shows {reading}.",
        rank_copies_note(ranking.copies),
        f"Left out, as not all solvers ran on all problems: {left_out}." if left_out else "",
    )
