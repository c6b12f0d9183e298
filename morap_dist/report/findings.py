"""What a study found, in sentences. Each says only what its counts and tests show."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from morap_dist.analysis.comparisons import Comparison, only_with_best
from morap_dist.analysis.estimates import median, spread
from morap_dist.analysis.ranking import Ranking
from morap_dist.analysis.samples import HYPERVOLUME, Case, Sample, unequal_budgets
from morap_dist.analysis.two_sample import (
    A_IS_BETTER,
    B_IS_BETTER,
    LEVEL,
    NO_DIFFERENCE,
    TOO_FEW_RUNS,
)
from morap_dist.report import numbers
from morap_dist.report.limit_sweeps import LimitSweep, found
from morap_dist.report.numbers import counted, listed
from morap_dist.report.problem_tables import design_fields, optimum_name

# The comparisons on one problem, by the name of their metric.
Tests = dict[str, list[Comparison]]
_SWAPPED = {A_IS_BETTER: B_IS_BETTER, B_IS_BETTER: A_IS_BETTER}
_READINGS = {
    A_IS_BETTER: "is significantly better than",
    B_IS_BETTER: "is significantly worse than",
    NO_DIFFERENCE: "shows no difference from",
    TOO_FEW_RUNS: "has too few runs to be told from",
}


class Finding(NamedTuple):
    subject: str
    text: str


def _finding(subject: str, *sentences: str) -> Finding:
    return Finding(subject, " ".join(filter(None, sentences)))


def of_study(cases: Sequence[Case]) -> Finding:
    samples = [sample for case in cases for sample in case.samples]
    runs, planned = sum(map(len, samples)), sum(each.configuration.run_count for each in samples)
    failed = sum(int(each.failed.sum()) for each in samples)
    infeasible = sum(int(each.infeasible.sum()) for each in samples)
    return _finding(
        "The study",
        f"The study has {counted(runs, 'run')} of {counted(len(samples), 'configuration')} on "
        f"{counted(len(cases), 'problem')}.",
        f"It is not finished: {planned - runs:,} of {planned:,} runs are missing."
        * (runs < planned),
        f"{counted(failed, 'run')} failed." * bool(failed),
        f"{counted(infeasible, 'run')} found no feasible design." * bool(infeasible),
        "Such runs count as the worst of their configuration." * bool(failed or infeasible),
        "None failed, and each found a feasible design." * (runs > 0 and not failed + infeasible),
    )


def of_problem(case: Case, tests: Tests) -> Finding:
    if not len(case.reference.front.totals):
        known = "No design is feasible." if case.reference.exact else "No feasible design is known."
        return Finding(case.name, known)
    return _finding(
        case.name,
        _reference(case),
        _fronts(case, tests[HYPERVOLUME.name]),
        _optimum(case),
        _single_test(case, tests[case.single_metric.name]),
        _budgets(case.contenders(case.single_metric)),
        "Each configuration is compared with the best, not all pairs." * only_with_best(case),
    )


def _reference(case: Case) -> str:
    points = counted(len(case.reference.front.totals), "point")
    if not case.reference.exact:
        return (
            "No exact front was within reach, so the reference is the front pooled over this "
            f"study's runs ({points}), and the indicators may change when runs are added."
        )
    raw, normalized = (numbers.number(case.own_scores[k], 3) for k in ("delta", "delta_normalized"))
    return f"The exact front has {points}, and its own Δ is {raw} ({normalized} normalized)."


def _fronts(case: Case, comparisons: list[Comparison]) -> str:
    ranked = case.ranked(HYPERVOLUME)
    if not ranked:
        return ""
    best = ranked[0]
    if all((each.runs["exact_share"] == 1).all() for each in ranked):
        text = f"Every run of {_names(ranked)} found all of it."
    else:
        middle, _, _, low, high = spread(best.values(HYPERVOLUME))
        level = [each for each in ranked if median(each.values(HYPERVOLUME)) == middle]
        value = numbers.ratio(middle)
        if len(level) > 1:
            text = f"The highest median hypervolume ratio, {value}, is shared by {_names(level)}."
        else:
            if len(best) > 1:
                value += f" (95% interval {numbers.ratio(low)} to {numbers.ratio(high)})"
            highest = "highest " * (len(ranked) > 1)
            text = f"The {highest}median hypervolume ratio is {value}, with {best.name}."
    return f"{text} {_standing('In hypervolume', best, comparisons)}".strip()


def _standing(opening: str, best: Sample, comparisons: list[Comparison]) -> str:
    others = defaultdict(list)
    for a, b, record in comparisons:
        if a is best:
            others[record["verdict"]].append(b)
        elif b is best:
            others[_SWAPPED.get(record["verdict"], record["verdict"])].append(a)
    in_all = sum(map(len, others.values()))
    clauses = [
        f"{reading} {_others(others[verdict], in_all)}"
        for verdict, reading in _READINGS.items()
        if others[verdict]
    ]
    return f"{opening}, {best.name} {', and '.join(clauses)}." if clauses else ""


def _others(samples: list[Sample], in_all: int) -> str:
    if len(samples) <= 3:
        return _names(samples)
    return (
        f"all {in_all} others" if len(samples) == in_all else f"{len(samples)} of {in_all} others"
    )


def _optimum(case: Case) -> str:
    if not len(case.reference.optimum.totals):
        verb = "meets" if case.reference.optimum_proven else "that is known meets"
        return f"No design {verb} the limits of the single-objective problem."
    fields, resource = design_fields(case, case.reference.optimum), case.problem.objectives[1]
    resource = resource if case.maximises_reliability else case.minimised
    subject = "single-objective optimum" if case.reference.optimum_proven else optimum_name(case)
    text = (
        f"The {subject} has reliability {numbers.reliability(fields['unreliability'])} and "
        f"{resource} {numbers.amount(fields[resource])}"
    )
    samples = sorted(case.contenders(case.single_metric), key=lambda s: -s.optimum_rate.share)
    hits, runs = sum(each.optimum_rate.hits for each in samples), sum(map(len, samples))
    if not samples:
        return f"{text}."
    if hits in (0, runs):
        exact_aside = " of a seeded solver" * any(not each.seeded for each in case.samples)
        return f"{text}; {'every' if hits else 'no'} run{exact_aside} found it."
    rates = [f"{each.name} in {each.optimum_rate.hits} of {len(each)}" for each in samples]
    if len(samples) <= 4:
        return f"{text}; it was found by {listed(rates)} runs."
    return f"{text}; {hits:,} of {runs:,} runs found it, and none more often than {rates[0]}."


def _single_test(case: Case, comparisons: list[Comparison]) -> str:
    ranked = case.ranked(case.single_metric)
    if not any(each.configuration.single_objective for each in ranked):
        return ""
    return _standing("On that result", ranked[0], comparisons)


def _budgets(samples: list[Sample]) -> str:
    if not unequal_budgets(samples):
        return ""
    spent = [each.evaluations for each in samples]
    least, most = numbers.count(np.nanmin(spent)), numbers.count(np.nanmax(spent))
    return f"Budgets are unequal: the median run spends from {least} to {most} evaluations."


def of_limit_sweep(sweep: LimitSweep) -> Finding:
    cases, solvers = sweep.cases, sweep.solvers
    proven = sum(case.reference.optimum_proven for case in cases)
    pooled = sum(not case.reference.exact for case in cases)
    infeasible = sum(not len(case.reference.optimum.totals) for case in cases)
    rates = [
        f"{name} in {found(members).sum():,} of {len(found(members)):,} runs "
        f"({numbers.percent(found(members).mean())})"
        for name, members in solvers.items()
    ]
    unequal = any(unequal_budgets(case.contenders(case.single_metric)) for case in cases)
    return _finding(
        sweep.name,
        f"The study tries {len(cases)} limits on {listed(sweep.limits)}.",
        f"No feasible design is known under {infeasible} of them." * bool(infeasible),
        f"The reference front is pooled under {pooled} of them." * bool(pooled),
        f"Under {len(cases) - proven} the best design known stands in for the optimum."
        * (proven < len(cases)),
        f"The single-objective optimum was found by {listed(rates, 6)}." if rates else "",
        "Budgets are unequal." * unequal,
    )


def of_ranking(ranking: Ranking) -> Finding:
    test, ranks = ranking.test, ranking.test.mean_ranks
    p = f"p = {numbers.p_value(test.p)}"
    leaders = [name for name, rank in zip(ranking.names, ranks, strict=True) if rank == ranks[0]]
    behind = [
        name
        for name, rank in zip(ranking.names, ranks, strict=True)
        if rank - ranks[0] > test.critical_difference
    ]
    if test.p > LEVEL:
        reading = f"Friedman's test shows no difference ({p})."
    elif behind:
        reading = (
            f"Friedman's test shows a difference ({p}); more than the critical difference of "
            f"{test.critical_difference:.2f} behind: {listed(behind)}."
        )
    else:
        reading = f"Friedman's test shows a difference ({p}), but Nemenyi's separates no pair."
    swept = len({case.record.family for case in ranking.cases}) < len(ranking.cases)
    lead = f"the best mean rank is {ranks[0]:.2f}, for {listed(leaders)}"
    return _finding(
        f"Across problems, by {ranking.title}",
        f"Over {len(ranking.cases)} problems "
        + (f"{lead}." if len(leaders) < len(ranks) else "all solvers have the same mean rank."),
        reading,
        "Some medians rest on one run: too few runs to rely on." * (ranking.fewest_runs < 2),
        "Problems that differ only in a limit are not independent, so p may be too small."
        * (swept and test.p <= LEVEL),
        "Budgets are unequal." * ranking.unequal_budgets,
        f"Left out, as not all solvers ran on all problems: {listed(ranking.left_out)}."
        if ranking.left_out
        else "",
    )


def _names(samples: Sequence[Sample]) -> str:
    return listed([sample.name for sample in samples], 3)
