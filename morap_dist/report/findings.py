"""State in sentences what a study found, and no more than counts and tests show."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from morap_dist.analysis import suite, wording
from morap_dist.analysis.comparison import Comparison
from morap_dist.analysis.metrics import HYPERVOLUME, SINGLE_OBJECTIVE, Metric
from morap_dist.analysis.notes import (
    note_budgets,
    note_caveats,
    note_curve,
    note_encodings,
    note_timed,
    note_unproven,
)
from morap_dist.analysis.problem_sets import STRUCTURE, list_features
from morap_dist.analysis.samples import ProblemRuns, Sample
from morap_dist.analysis.sweeps import LimitSweep
from morap_dist.analysis.verdicts import describe_leader
from morap_dist.analysis.wording import format_median, quote_name
from morap_dist.problem.feasibility import explain_infeasibility
from morap_dist.report.figures.style import capitalise
from morap_dist.report.tables.problem_tables import describe_design, format_reliability
from morap_dist.util.formatting import format_amount, format_number, join_names, pluralize

_MOST_NAMED, _FEW = 6, 4


class Finding(NamedTuple):
    """What the report says on one subject."""

    # An empty point is left out.
    points: list[str]
    # What to keep in mind when reading them.
    caveats: str = ""


def describe_study(problems: Sequence[ProblemRuns]) -> str:
    """Count the study's runs, and those that are missing, failed or infeasible."""
    samples = [each for on in problems for each in on.samples]
    runs, planned = sum(map(len, samples)), sum(each.configuration.run_count for each in samples)
    text = (
        f"The study has {pluralize(runs, 'run')} of {pluralize(len(samples), 'configuration')} on "
        f"{pluralize(len(problems), 'problem')}."
    )
    if runs < planned:
        text += f" It is not finished: {planned - runs:,} of {planned:,} runs are missing."
    if lost := _note_lost_runs(samples):
        text += f"{lost} Such runs count as the worst in every measure of quality."
    elif runs:
        text += " None failed, and each found a feasible design."
    return text + note_encodings(samples) + note_timed(samples) + _note_noise(problems)


def _note_noise(problems: Sequence[ProblemRuns]) -> str:
    """Say what the figures of noisy models are."""
    if not (noisy := [on.name for on in problems if on.problem.definition.estimated]):
        return ""
    return (
        f" The model of {join_names(noisy)} is noisy. Its figures are means over random numbers "
        "that no search has seen, and fronts.parquet has their standard errors. A run's progress "
        "shows when it first met the designs of its final front."
    )


def describe_suite(problems: Sequence[ProblemRuns]) -> str:
    """Give the sizes and structures of the problems, and count those without a design."""
    features = list(map(list_features, problems))
    *smaller, largest = sorted({len(on.problem.subsystems) for on in problems})
    kinds = [f"{count:,} {name}" for name, count in Counter(e[STRUCTURE] for e in features).items()]
    span = f"{smaller[0]:,} to " if smaller else ""
    text = f"The problems have {span}{pluralize(largest, 'subsystem')}."
    text += f" By structure: {join_names(kinds)}."
    if all(on.reference.final for on in problems):
        text += " Every front and optimum that serves as a reference is proven."
    started = [on for on in problems if any(map(len, on.samples))]
    if count := sum(not on.has_front for on in started):
        text += f" No feasible design is known on {pluralize(count, 'problem')}, so none is scored."
    if count := sum(on.has_front and not on.has_optimum for on in started):
        text += (
            f" No design within the single-objective limits is known on {count:,} of those that "
            "have a front, where only fronts are compared."
        )
    return text


def describe_problem(on: ProblemRuns, comparisons: Mapping[Metric, Comparison]) -> Finding:
    """Return the finding on one problem: its fronts and its optimum."""
    if not on.has_front:
        return Finding([_explain_no_design(on)], _note_lost_runs(on.samples, infeasible=False))
    lost = _note_lost_runs(on.samples)
    if all(each.failed.all() for each in on.samples):
        return Finding(["No run on it is done."], lost)
    optimum, answers = _describe_optimum(on), comparisons.get(SINGLE_OBJECTIVE)
    if answers and any(each.configuration.single_objective for each in on.compared()):
        optimum += f" {describe_leader(answers)}"
    points = [_describe_fronts(on, comparisons.get(HYPERVOLUME)), optimum]
    widest = answers or comparisons.get(HYPERVOLUME)
    notes = note_budgets(widest.ranking) + note_caveats(widest) if widest else ""
    return Finding(points, note_unproven([on]) + lost + notes)


def describe_limit_sweep(sweep: LimitSweep) -> Finding:
    """Return how often each solver found the optimum over all values of the swept limits."""
    text = f"The study tries {len(sweep.problems):,} limits on {join_names(sweep.limits)}."
    if infeasible := [on for on in sweep.problems if not on.has_optimum]:
        some_front = any(on.has_front for on in infeasible)
        design = "design within the single-objective limits" if some_front else "feasible design"
        text += f" No {design} is known under {len(infeasible):,} of them; those are not counted."
    hits = {
        name: (sum(e.optima for e in own), sum(map(len, own)))
        for name, own in sweep.solvers.items()
    }
    caveats = note_unproven(sweep.problems) + note_budgets(sweep.ranking)
    return Finding([text + _note_hits("the single-objective optimum", hits)], caveats)


def describe_ranking(comparison: Comparison, with_targets: bool) -> Finding:
    """Return the finding over all problems: who leads, the tests, and each solver's medians."""
    metric, ranking = comparison.metric, comparison.ranking
    rows = {row["solver"]: row for row in suite.solver_rows(comparison)}
    medians = {name: format_median(metric, row["median"]) for name, row in rows.items()}
    figures = f"Median over the problems of the median {wording.name_medians(ranking)}: "
    figures += f"{_list_figures(medians)}."
    if not metric.of_fronts:
        proven = all(on.reference.optimum_proven for on in ranking.problems)
        hits = {name: (row["found_optimum"], row["runs"]) for name, row in rows.items()}
        figures += _note_hits("the optimum" if proven else "the best design known", hits)
    if with_targets:
        by_share = sorted(rows, key=lambda name: -rows[name]["targets_reached"])
        shares = {name: wording.format_share(rows[name]["targets_reached"]) for name in by_share}
        figures += f" Share of targets reached: {_list_figures(shares)}."
    caveats = note_budgets(ranking) + note_caveats(comparison)
    caveats += note_unproven(ranking.problems, metric)
    return Finding([describe_leader(comparison), figures], caveats)


def _explain_no_design(on: ProblemRuns) -> str:
    if cause := explain_infeasibility(on.results.compile_problem(on.name)):
        return f"No design is feasible: {cause}."
    if on.reference.exact:
        return "No design is feasible: none meets all limits at once."
    return "No feasible design is known, but one may exist."


def _describe_fronts(on: ProblemRuns, comparison: Comparison | None) -> str:
    front = f"{on.reference.kind} front of {pluralize(len(on.reference.front.totals), 'point')}"
    if not comparison:
        return f"The reference is the {front}.{note_curve(on)}"
    best, *others = ranked = on.ranked(HYPERVOLUME)
    ratio = format_median(HYPERVOLUME, best.median(HYPERVOLUME))
    alone = f"The median hypervolume ratio of {quote_name(best.name)} is {ratio}."
    text = (describe_leader(comparison) if others else "") or alone
    if on.problem.continuous:
        return text + note_curve(on)
    hits = {each.name: (int((each.runs["exact_share"] == 1).sum()), len(each)) for each in ranked}
    text += _note_hits(f"the whole {front}", hits)
    if all(found == runs for found, runs in hits.values()):
        raw, scaled = (format_number(on.own_scores[k], 3) for k in ("delta", "delta_normalized"))
        text += f" Its own Δ is {raw} ({scaled} normalized)."
    return text


def _describe_optimum(on: ProblemRuns) -> str:
    if not on.has_optimum:
        verb = "meets" if on.reference.optimum_proven else "that is known meets"
        return f"No design {verb} the limits of the single-objective problem."
    fields = describe_design(on, on.reference.optimum)
    resource = on.problem.objectives[1] if on.maximises() else on.minimised
    subject = "single-objective optimum" if on.reference.optimum_proven else "best design known"
    mission = on.problem.definition.mission
    return (
        f"The {subject} has {on.problem.measure} {format_reliability(on, fields)} and {resource} "
        f"{format_amount(fields[resource])}{f', for a mission of {mission}' if mission else ''}."
    ) + _note_hits("it", {each.name: (each.optima, len(each)) for each in on.compared()})


def _note_hits(what: str, counts: Mapping[Any, tuple[int, int]]) -> str:
    """Say how many of each configuration's runs found `what`, given its hits and its runs."""
    if not counts:
        return ""
    hits, runs = map(sum, zip(*counts.values(), strict=True))
    if hits in (0, runs):
        who = f"the {len(counts):,} configurations compared"
        if len(counts) <= _FEW:
            who = wording.list_names(counts, _FEW, "and" if hits else "or")
        return f" {'Every' if hits else 'No'} run of {who} found {what}."
    by_share = sorted(counts, key=lambda name: -counts[name][0] / counts[name][1])
    rates = {name: "in {:,} of {:,}".format(*counts[name]) for name in by_share if counts[name][0]}
    never = [name for name in by_share if name not in rates]
    who = wording.list_names(never, _FEW, "or") if 0 < len(never) <= _FEW else "the others"
    ending = f", but never by {who}" if never else ""
    return f" {capitalise(what)} was found by {_list_figures(rates, ' runs')}{ending}."


def _note_lost_runs(samples: Sequence[Sample], infeasible: bool = True) -> str:
    failed = sum(int(each.failed.sum()) for each in samples)
    empty = sum(int(each.infeasible.sum()) for each in samples) if infeasible else 0
    note = f" {pluralize(failed, 'run')} failed." if failed else ""
    return note + (f" {pluralize(empty, 'run')} found no feasible design." if empty else "")


def _list_figures(figures: Mapping[str, str], first_unit: str = "") -> str:
    first, *others = (f"{quote_name(name)} {text}" for name, text in figures.items())
    return join_names([first + first_unit, *others], _MOST_NAMED)
