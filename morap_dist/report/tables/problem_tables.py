"""Build the tables that describe each configuration on one problem, or under a swept limit."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from morap_dist.analysis import wording
from morap_dist.analysis.comparison import ALL_PAIRS_UP_TO
from morap_dist.analysis.medians import median
from morap_dist.analysis.metrics import FRONT_METRICS, HYPERVOLUME, SINGLE_OBJECTIVE, Metric
from morap_dist.analysis.notes import note_own_solvers, note_unproven
from morap_dist.analysis.problem_sets import format_limit, is_floor, read_limit
from morap_dist.analysis.samples import ProblemRuns, Sample
from morap_dist.analysis.stats.estimates import (
    LEAST_RUNS_FOR_INTERVAL,
    estimate_rate,
    estimate_spread,
)
from morap_dist.analysis.suite import describe_effort
from morap_dist.analysis.sweeps import LimitSweep
from morap_dist.analysis.targets import choose_target, count_to_target
from morap_dist.problem.design import assess
from morap_dist.problem.design_text import choose_digits
from morap_dist.problem.model import ACTIVE_UNITS
from morap_dist.problem.redundancy.chances import complement
from morap_dist.report.figures.style import capitalise
from morap_dist.report.tables.table import (
    Record,
    ReportColumn,
    ReportTable,
    column,
    count_column,
    interval,
    interval_column,
    text_column,
)
from morap_dist.results.points import Points
from morap_dist.util import formatting
from morap_dist.util.formatting import ABSENT, format_amount, format_number

Fields = dict[str, Any]
_NAME = text_column("Configuration", "configuration")
_OPPOSITE_ENDS = {"_q1": "_q3", "_q3": "_q1", "_low": "_high", "_high": "_low"}


def describe_design(on: ProblemRuns, design: Points) -> Fields:
    """Return the text, reliability and resources of the one design given, or NaN if none is."""
    columns = on.problem.columns(design.totals)
    fields = {name: float(cells[0]) if len(cells) else math.nan for name, cells in columns.items()}
    text, split = "".join(design.designs), {}
    if on.problem.definition.has_mixed_strategy:
        parts = assess(on.problem.definition, text).parts if text else []
        split[ACTIVE_UNITS] = " ".join(str(part.active_units) for part in parts)
    return {"design": text or "none feasible", **fields, **split}


def format_reliability(on: ProblemRuns, record: Record, suffix: str = "") -> str:
    """Format a record's reliability, or the statistic of it that a suffix like "_q1" names."""
    # The lower quartile of the reliability is the upper one of the unreliability.
    fails, works = (
        record[f"unreliability{_OPPOSITE_ENDS.get(suffix, suffix)}"],
        record[f"reliability{suffix}"],
    )
    return formatting.format_reliability(
        fails, works, digits=choose_digits(on.problem.definition, 4)
    )


def tabulate_best_designs(on: ProblemRuns, name: str) -> ReportTable:
    rows = {f"({wording.name_optimum(on)})": describe_design(on, on.reference.optimum)}
    for each in filter(len, on.samples):
        rows[each.name] = describe_design(on, each.best_answer())
        if each.failed.all():
            rows[each.name]["design"] = "all runs failed"
    goal = f"design of least {on.minimised}"
    if on.maximises():
        goal = f"{formatting.most_dependable(on.problem.measure)} design"
    caption = f"The {goal} over all seeds, within all limits of the single-objective problem."
    return _make_table(on, name, "Best designs", caption, _list_design_columns(on), rows)


def tabulate_indicators(on: ProblemRuns, name: str) -> ReportTable:
    metrics = list(filter(on.has_reference, FRONT_METRICS))
    rows: dict[str, Fields] = {
        each.name: _spread({metric.name: each.values(metric) for metric in metrics})
        | {"runs": len(each)}
        for each in _order_rows(on, HYPERVOLUME)
    }
    own = {f"{each.name}_median": on.own_scores[each.name] for each in metrics}
    rows[f"({on.reference.kind} front)"] = dict.fromkeys(next(iter(rows.values()))) | own
    columns = _list_spread_columns(
        HYPERVOLUME.label, _read(HYPERVOLUME.name, formatting.format_ratio)
    )
    for each in metrics[1:]:
        show = partial(wording.format_median, each)
        columns.append(column(capitalise(each.label), f"{each.name}_median", show))
    caption = (
        "Medians over the seeds, best first, with the quartiles of the hypervolume ratio and a 95% "
        "bootstrap interval of its median. The CSV file has both for every indicator."
    ) + _note_runs(on)
    return _make_table(
        on, name, "Front indicators", caption, [*columns, count_column("runs")], rows
    )


def tabulate_answers(on: ProblemRuns, name: str) -> ReportTable:
    """Return the table of single-objective results, and of how often runs found the optimum."""
    rows: dict[str, Fields] = {}
    for each in _order_rows(on, SINGLE_OBJECTIVE):
        sides = {"reliability": each.values(SINGLE_OBJECTIVE), "unreliability": each.minimised}
        values = sides if on.maximises() else {on.minimised: each.minimised}
        rows[each.name] = _spread(values) | _count_optima(each)
    columns = _list_spread_columns(on.minimised, _read(on.minimised, format_amount))
    if on.maximises():
        columns = _list_spread_columns(on.problem.measure, partial(format_reliability, on))
    caption = (
        "The median over the seeds of each run's best design within all limits of the single-"
        "objective problem, with quartiles and a 95% bootstrap interval, best first."
    ) + _note_runs(on)
    header = f"Runs with the {wording.name_optimum(on)}"
    columns.append(ReportColumn(header, "{0[found_optimum]:,} of {0[runs]:,}".format))
    columns.append(interval_column("95% Wilson interval", "found_low", "found_high", _format_rate))
    return _make_table(on, name, "Single-objective results", caption, columns, rows)


def tabulate_improvements(on: ProblemRuns, name: str) -> ReportTable:
    """Return the share of one's unreliability that another removes, which RRAP papers call MPI."""
    found: dict[str, Any] = {
        each.name: np.array([each.minimised.min(), median(each.minimised)])
        for each in on.ranked(SINGLE_OBJECTIVE)
    }
    optimum, (best, *others) = f"({wording.name_optimum(on)})", found
    pairs = combinations(found, 2) if len(found) <= ALL_PAIRS_UP_TO else ((best, e) for e in others)
    records = []
    for one, other in [*((optimum, each) for each in found), *pairs]:
        # A run can pass the optimum within the tolerance of its proof.
        own = found.get(one, np.minimum(on.to_minimised(on.optimum), found[other]))
        with np.errstate(divide="ignore", invalid="ignore"):
            shares = (found[other] - own) / found[other]
        removed = np.where(np.isfinite(shares), shares, np.nan).tolist()
        key = {"problem": on.name, "configuration": one, "other": other}
        records.append(key | {"removed_best": removed[0], "removed_median": removed[1]})
    columns = [
        *(_NAME, text_column("Improves on", "other")),
        column("Between best runs", "removed_best", _format_removed),
        column("Between medians", "removed_median", _format_removed),
    ]
    caption = (
        "The share of the other's unreliability that a configuration removes, (R − R′) / (1 − R′), "
        "also called the maximum possible improvement. It is negative where the other is better. "
        "It is a size, not a test: see the tests for whether a difference is significant."
    )
    return ReportTable(name, f"Unreliability removed on {on.name}", caption, columns, records)


def tabulate_runs(on: ProblemRuns, name: str) -> ReportTable:
    """Return the table of runs, evaluations and seconds, and of the evaluations to a target."""
    target = choose_target(on)
    rows: dict[str, Fields] = {each.name: _count_runs(each, target) for each in on.samples}
    missing = ["not_run"] if any(each["not_run"] for each in rows.values()) else []
    columns = [
        *map(count_column, ["runs", "failed", "infeasible", *missing]),
        count_column("evaluations_median", "Evaluations"),
        column("Seconds", "seconds_median", lambda value: format_number(value, 2)),
        count_column("reached_target", "Runs that reach the target"),
        column("Evaluations to it", "to_target_median", _format_evaluations),
        interval_column("Quartiles", "to_target_q1", "to_target_q3", _format_evaluations),
    ]
    caption = (
        "Evaluations and seconds are medians over the runs that did not fail, and evaluations to "
        f"the target over all runs. The target is a hypervolume ratio of {target}, and for a "
        f"single-objective solver the {wording.name_optimum(on)}; it is checked at checkpoints."
    )
    if any(map(_is_untimed, on.samples)):
        caption += " A dash marks runs stored with too few nines to tell when they reached it."
    caption += note_own_solvers(on.samples)
    return _make_table(on, name, "Runs", caption, columns, rows)


def tabulate_optima(sweep: LimitSweep, shown: Sequence[str], name: str) -> ReportTable:
    """Return the optimum under each limit, and the runs that found it, of the solvers `shown`."""
    records = {}
    for on in sweep.problems:
        fields = {f"limit_{each}": read_limit(on, each) for each in sweep.limits}
        if floor := next(filter(is_floor, sweep.limits), None):
            # It keeps the nines of a floor.
            fields["limit_unreliability"] = complement(read_limit(on, floor))
        proof = {"proven": on.reference.optimum_proven, "reference": on.reference.kind}
        records[on] = fields | describe_design(on, on.reference.optimum) | proof
    for solver, own in sweep.ranking.samples.items():
        for each in own.values():
            records[each.on][f"found by {solver}"] = f"{each.optima} of {len(each)}"
    columns = [
        *(
            column(capitalise(f"{e} limit"), f"limit_{e}", partial(format_limit, e))
            for e in sweep.limits
        ),
        *_list_design_columns(sweep.problems[0])[: 1 + len(sweep.problems[0].problem.resources)],
        *(
            column(formatting.show_name(each), f"found by {each}", lambda cell: cell or ABSENT)
            for each in shown
        ),
    ]
    caption = "The optimum under each limit, and the runs that found it."
    caption += note_unproven(sweep.problems)
    return ReportTable(name, f"Optima of {sweep.name}", caption, columns, list(records.values()))


def note_reference(on: ProblemRuns) -> str:
    """Tell a caption's reader which reference was used."""
    return note_unproven([on]) or " The reference is the exact front."


def _make_table(
    on: ProblemRuns,
    name: str,
    title: str,
    caption: str,
    columns: list[ReportColumn],
    rows: dict[str, Fields],
) -> ReportTable:
    records = [
        {"problem": on.name, "configuration": who, "reference": on.reference.kind} | fields
        for who, fields in rows.items()
    ]
    caption += note_reference(on)
    return ReportTable(name, f"{title} on {on.name}", caption, [_NAME, *columns], records)


def _order_rows(on: ProblemRuns, metric: Metric) -> list[Sample]:
    """Return the exact solvers, and then the others from best to worst."""
    return [each for each in on.samples if each.has(metric) and not each.seeded] + on.ranked(metric)


def _list_design_columns(on: ProblemRuns) -> list[ReportColumn]:
    split = [text_column("Active units", ACTIVE_UNITS, "design")]
    return [
        ReportColumn(capitalise(on.problem.measure), partial(format_reliability, on)),
        *(column(capitalise(name), name, format_amount) for name in on.problem.resources),
        text_column("Design", "design", "design"),
        *(split if on.problem.definition.has_mixed_strategy else []),
    ]


def _spread(values: dict[str, Any]) -> Fields:
    """Return a field such as "delta_q1" for each statistic of each named sample."""
    spreads = {name: estimate_spread(each)._asdict() for name, each in values.items()}
    return {f"{name}_{part}": value for name, own in spreads.items() for part, value in own.items()}


def _read(name: str, show: Callable[[float], str]) -> Callable[[Record, str], str]:
    """Return a function that formats the field `name`, with a given suffix, of a record."""
    return lambda record, suffix: show(record[name + suffix])


def _list_spread_columns(header: str, cell: Callable[[Record, str], str]) -> list[ReportColumn]:
    return [
        ReportColumn(capitalise(header), lambda row: cell(row, "_median")),
        ReportColumn("Quartiles", lambda row: interval(cell(row, "_q1"), cell(row, "_q3"))),
        ReportColumn("95% interval", lambda row: interval(cell(row, "_low"), cell(row, "_high"))),
    ]


def _count_optima(sample: Sample) -> Fields:
    hits, runs, low, high = estimate_rate(sample.optima, len(sample))
    if sample.is_fixed or not sample.seeded:
        # Repeats of one run say nothing of a chance.
        low = high = math.nan
    return {"runs": runs, "found_optimum": hits, "found_low": low, "found_high": high}


def _count_runs(sample: Sample, target: float) -> Fields:
    effort, needed = describe_effort([sample]), count_to_target(sample, target)
    single = sample.configuration.single_objective
    is_timed = not (_is_untimed(sample) or sample.has_unknown_budget)
    is_reached = (
        sample.values(HYPERVOLUME) >= target if sample.has_unknown_budget else needed < math.inf
    )
    return {
        **{name: effort[name] for name in ("runs", "failed", "infeasible")},
        "not_run": sample.configuration.run_count - len(sample),
        **{f"{name}_median": effort[name] for name in ("evaluations", "seconds")},
        "target": "optimum" if single else f"hypervolume_ratio {target}",
        "reached_target": sample.optima if single else int(is_reached.sum()),
        **_spread({"to_target": needed if len(needed) and is_timed else [math.nan]}),
    }


def _is_untimed(sample: Sample) -> bool:
    """Return whether the history cannot tell when the runs found the optimum."""
    return sample.configuration.single_objective and sample.checkpoints.is_coarse


def _format_evaluations(evaluations: float) -> str:
    return "never" if evaluations == math.inf else formatting.format_count(evaluations)


def _format_rate(share: float) -> str:
    return ABSENT if math.isnan(share) else formatting.format_percent(share)


def _format_removed(share: float) -> str:
    return ABSENT if math.isnan(share) else f"{format_number(100 * share)}%"


def _note_runs(on: ProblemRuns) -> str:
    note = ""
    if any(np.isinf(each.minimised).any() for each in on.samples):
        note += " A run that failed or has no feasible design counts as the worst: 0 or none."
    if any(1 < len(each) < LEAST_RUNS_FOR_INTERVAL for each in on.samples):
        note += f" With under {LEAST_RUNS_FOR_INTERVAL} runs, no interval of a median reaches 95%."
    return note
