"""What a study found, in sentences: as a whole, along a swept limit, and across its problems."""

from collections.abc import Sequence
from typing import NamedTuple

from morap_dist.analysis.ranking import Ranking
from morap_dist.analysis.samples import Case, unequal_budgets
from morap_dist.analysis.stats.mann_whitney import LEVEL
from morap_dist.analysis.sweeps import found
from morap_dist.report.figures.limit_sweeps import LimitSweep
from morap_dist.report.wording import capitalised, pooled_note, quoted
from morap_dist.util import formatting
from morap_dist.util.formatting import join_names, pluralize


class Finding(NamedTuple):
    subject: str
    points: list[str]
    # What to keep in mind when reading the points. It may be empty.
    caveats: str


def finding(subject: str, *points: str, caveats: str = "") -> Finding:
    return Finding(subject, list(filter(None, points)), caveats)


def sentences(*texts: str) -> str:
    return " ".join(text.strip() for text in texts if text)


def of_study(cases: Sequence[Case]) -> str:
    samples = [sample for case in cases for sample in case.samples]
    runs, planned = sum(map(len, samples)), sum(each.configuration.run_count for each in samples)
    failed = sum(int(each.failed.sum()) for each in samples)
    infeasible = sum(int(each.infeasible.sum()) for each in samples)
    return sentences(
        f"The study has {pluralize(runs, 'run')} of {pluralize(len(samples), 'configuration')} on "
        f"{pluralize(len(cases), 'problem')}.",
        f"It is not finished: {planned - runs:,} of {planned:,} runs are missing."
        * (runs < planned),
        f"{pluralize(failed, 'run')} failed." * bool(failed),
        f"{pluralize(infeasible, 'run')} found no feasible design." * bool(infeasible),
        "Such runs count as the worst of their configuration." * bool(failed or infeasible),
        "None failed, and each found a feasible design." * (runs > 0 and not failed + infeasible),
    )


def of_limit_sweep(sweep: LimitSweep) -> Finding:
    cases = sweep.cases
    infeasible = sum(not case.has_optimum for case in cases)
    rates = [
        f"{quoted(name)} in {found(members).sum():,} of {len(found(members)):,} runs "
        f"({formatting.format_percent(found(members).mean())})"
        for name, members in sweep.solvers.items()
    ]
    unequal = any(unequal_budgets(case.contenders(case.single_metric)) for case in cases)
    return finding(
        sweep.name,
        sentences(
            f"The study tries {len(cases):,} limits on {join_names(sweep.limits)}.",
            f"No feasible design is known under {infeasible:,} of them; those are not counted."
            * bool(infeasible),
            f"The single-objective optimum was found by {join_names(rates, 6)}." if rates else "",
        ),
        caveats=sentences(pooled_note(cases), "Budgets are unequal." * unequal),
    )


def of_rankings(rankings: Sequence[Ranking]) -> Finding:
    cases = list(dict.fromkeys(case for each in rankings for case in each.cases))
    swept = len({case.record.family for case in cases}) < len(cases)
    return finding(
        "Across problems",
        *map(_ranks, rankings),
        caveats=sentences(
            "Some medians rest on one run: too few runs to rely on."
            * any(each.fewest_runs < 2 for each in rankings),
            "Problems that differ only in a limit are not independent, so p may be too small."
            * (swept and any(each.test.p <= LEVEL for each in rankings)),
            "Budgets are unequal." * any(each.unequal_budgets for each in rankings),
            pooled_note(cases),
        ),
    )


def _ranks(ranking: Ranking) -> str:
    test = ranking.test
    ranks = dict(zip(map(quoted, ranking.names), test.mean_ranks.tolist(), strict=True))
    best, p = test.mean_ranks[0], f"p\u00a0=\u00a0{formatting.format_p_value(test.p)}"
    leaders = [name for name in ranks if ranks[name] == best]
    behind = [name for name in ranks if ranks[name] - best > test.critical_difference]
    lead = f"the best mean rank, {best:.2f}, is that of {join_names(leaders, 3)}"
    if len(leaders) == len(ranks):
        lead, reading = "all solvers have the same mean rank", f"no difference ({p})"
    elif test.p > LEVEL:
        reading = f"no difference ({p})"
        reading += ", but has little power with so few problems" * (len(ranking.cases) < 6)
    elif behind:
        reading = (
            f"a difference ({p}), and Nemenyi's puts {join_names(behind, 3)} significantly behind"
        )
    else:
        reading = f"a difference ({p}), but Nemenyi's separates no pair"
    left_out = join_names(list(map(quoted, ranking.left_out))) if ranking.left_out else ""
    return sentences(
        f"By {ranking.title} over {len(ranking.cases):,} problems, {lead}.",
        f"{capitalised(test.name)} shows {reading}.",
        f"Left out, as not all solvers ran on all problems: {left_out}." * bool(left_out),
    )
