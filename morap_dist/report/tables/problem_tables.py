"""Build the tables that describe each configuration on one problem."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from morap_dist.analysis.medians import median
from morap_dist.analysis.samples import FRONT_METRICS, HYPERVOLUME, Case, Metric, Sample
from morap_dist.analysis.stats.estimates import LEAST_RUNS_FOR_INTERVAL, estimate_spread
from morap_dist.analysis.targets import Histories
from morap_dist.problem.design import assess
from morap_dist.problem.model import ACTIVE_UNITS
from morap_dist.problem.ranged.digits import choose_digits
from morap_dist.report.tables.table import (
    Column,
    Record,
    Table,
    column,
    interval,
    interval_column,
    text_column,
)
from morap_dist.report.wording import capitalise, optimum_name, own_solver_note, reference_note
from morap_dist.results.points import Points
from morap_dist.util import formatting
from morap_dist.util.arrays import Floats

_NAME = text_column("Configuration", "configuration")
_OPPOSITE_ENDS = {"_q1": "_q3", "_q3": "_q1", "_low": "_high", "_high": "_low"}
_WORST = " A run that failed or has no feasible design counts as the worst: 0 or none."
_FEW_RUNS = f" With under {LEAST_RUNS_FOR_INTERVAL} runs, no interval of a median reaches 95%."
_COARSE = " A dash marks runs that were stored with too few nines to tell when they reached it."


def _leading_fields(case: Case, name: str) -> dict[str, Any]:
    """Return the fields with which every record of these tables begins."""
    return {"problem": case.name, "configuration": name, "reference": case.reference.kind}


def _best_first(case: Case, metric: Metric) -> list[Sample]:
    """Return the samples in table order: exact solvers, then the others from best to worst."""
    exact = [each for each in case.samples if each.has(metric) and not each.seeded]
    return exact + case.ranked(metric)


def design_fields(case: Case, design: Points) -> dict[str, Any]:
    """Return the text, reliability and resources of the one design given, or NaN if none is."""
    columns = case.problem.columns(design.totals)
    fields = {name: float(cells[0]) if len(cells) else math.nan for name, cells in columns.items()}
    text, split = "".join(design.designs), {}
    if case.problem.definition.has_mixed_strategy:
        parts = assess(case.problem.definition, text).parts if text else []
        split[ACTIVE_UNITS] = " ".join(str(part.active_units) for part in parts)
    return {"design": text or "none feasible", **fields, **split}


def reliability_text(case: Case, record: Record, suffix: str = "") -> str:
    """Format a record's reliability, or the statistic of it that a suffix like "_q1" names."""
    # The lower quartile of the reliability is the upper one of the unreliability.
    opposite = _OPPOSITE_ENDS.get(suffix, suffix)
    return formatting.format_reliability(
        record[f"unreliability{opposite}"],
        record[f"reliability{suffix}"],
        digits=choose_digits(case.problem.definition, 4),
    )


def design_columns(case: Case) -> list[Column]:
    """Return the columns that show the fields of `design_fields`."""
    split = [text_column("Active units", ACTIVE_UNITS, "design")]
    return [
        Column(capitalise(case.problem.measure), partial(reliability_text, case)),
        *(
            column(capitalise(name), name, formatting.format_amount)
            for name in case.problem.resources
        ),
        text_column("Design", "design", "design"),
        *(split if case.problem.definition.has_mixed_strategy else []),
    ]


def best_design_table(case: Case, name: str) -> Table:
    """Return the table of the optimum and of each configuration's best design."""
    designs = [(f"({optimum_name(case)})", case.reference.optimum)]
    designs += [(each.name, each.best_answer()) for each in case.samples if len(each)]
    records = [_leading_fields(case, who) | design_fields(case, design) for who, design in designs]
    for record, sample in zip(records[1:], filter(len, case.samples), strict=True):
        if sample.failed.all():
            record["design"] = "all runs failed"
    goal = (
        f"{formatting.most_dependable(case.problem.measure)} design"
        if case.maximises_reliability
        else f"design of least {case.minimised}"
    )
    caption = (
        f"The {goal} over all seeds, within all limits of the single-objective problem."
        + reference_note(case)
    )
    return Table(
        name, f"Best designs on {case.name}", caption, [_NAME, *design_columns(case)], records
    )


def indicator_table(case: Case, name: str) -> Table:
    """Return the table of each configuration's median indicators."""
    own = {f"{each.name}_median": case.own_scores[each.name] for each in FRONT_METRICS}
    records = [
        _leading_fields(case, each.name)
        | _spread_fields({metric.name: each.values(metric) for metric in FRONT_METRICS})
        | {"runs": len(each)}
        for each in _best_first(case, HYPERVOLUME)
    ]
    records.append(
        dict.fromkeys(records[0]) | _leading_fields(case, f"({case.reference.kind} front)") | own
    )
    headers = ("IGD+", "ε", "Δ", "Normalized Δ", "Share found")
    columns = [
        _NAME,
        *_spread_columns(
            "Hypervolume ratio", _cell_formatter(HYPERVOLUME.name, formatting.format_ratio)
        ),
    ]
    columns += [
        column(
            header,
            f"{metric.name}_median",
            formatting.format_ratio if metric.larger_is_better else formatting.format_number,
        )
        for header, metric in zip(headers, FRONT_METRICS[1:], strict=True)
    ]
    columns.append(column("Runs", "runs", formatting.format_count))
    caption = (
        "Medians over the seeds, best first, with the quartiles of the hypervolume ratio and a 95% "
        "bootstrap interval of its median. The CSV file has both for every indicator."
    )
    caption += _median_notes(case) + reference_note(case)
    return Table(name, f"Front indicators on {case.name}", caption, columns, records)


def single_objective_table(case: Case, name: str) -> Table:
    """Return the table of single-objective results, and of how often runs found the optimum."""
    goal, sides = case.minimised, ("reliability", "unreliability")
    names = sides if case.maximises_reliability else (goal,)
    records = [
        _leading_fields(case, each.name)
        | _spread_fields(
            {name: values for name, values in case.answers(each).items() if name in names}
        )
        | _rate_fields(each)
        for each in _best_first(case, case.single_metric)
    ]
    if case.maximises_reliability:
        spreads = _spread_columns(capitalise(case.problem.measure), partial(reliability_text, case))
    else:
        spreads = _spread_columns(capitalise(goal), _cell_formatter(goal, formatting.format_amount))
    columns = [
        _NAME,
        *spreads,
        Column(f"Runs with the {optimum_name(case)}", "{0[found_optimum]:,} of {0[runs]:,}".format),
        interval_column("95% Wilson interval", "found_low", "found_high", _percent),
    ]
    caption = (
        "The median over the seeds of each run's best design within all limits of the "
        "single-objective problem, with quartiles and a 95% bootstrap interval, best first."
    )
    caption += _median_notes(case) + reference_note(case)
    return Table(name, f"Single-objective results on {case.name}", caption, columns, records)


def effort_table(case: Case, histories: Histories, name: str) -> Table:
    """Return the table of runs, evaluations and seconds, and of the evaluations to a target."""
    target = histories.target_for(case)
    records = [
        _leading_fields(case, each.name)
        | _count_fields(each)
        | _target_fields(case, each, histories, target)
        for each in case.samples
    ]
    counts = ["runs", "failed", "infeasible"]
    if any(each["not_run"] for each in records):
        counts.append("not_run")
    columns = [
        _NAME,
        *(
            column(each.replace("_", " ").capitalize(), each, formatting.format_count)
            for each in counts
        ),
        column("Evaluations", "evaluations_median", formatting.format_count),
        column("Seconds", "seconds_median", lambda value: formatting.format_number(value, 2)),
        column("Runs that reach the target", "reached_target", formatting.format_count),
        column("Evaluations to it", "to_target_median", _format_evaluations),
        interval_column("Quartiles", "to_target_q1", "to_target_q3", _format_evaluations),
    ]
    caption = (
        "Evaluations and seconds are medians over the runs that did not fail, and evaluations to "
        f"the target over all runs. The target is a hypervolume ratio of {target}, and for a "
        f"single-objective solver the {optimum_name(case)}; it is checked at a run's checkpoints."
    )
    if any(_is_untimed(each, histories) for each in case.samples):
        caption += _COARSE
    caption += own_solver_note(case.samples)
    return Table(name, f"Runs on {case.name}", caption + reference_note(case), columns, records)


def _spread_fields(samples: dict[str, Floats]) -> dict[str, float]:
    """Return a field such as "delta_q1" for each statistic of each named sample."""
    return {
        f"{name}_{part}": value
        for name, values in samples.items()
        for part, value in estimate_spread(values)._asdict().items()
    }


def _cell_formatter(name: str, show: Callable[[float], str]) -> Callable[[Record, str], str]:
    """Return a function that formats the field `name`, with a given suffix, of a record."""
    return lambda record, suffix: show(record[name + suffix])


def _spread_columns(header: str, cell: Callable[[Record, str], str]) -> list[Column]:
    """Return the columns for a median, its quartiles and its confidence interval."""
    return [
        Column(header, lambda record: cell(record, "_median")),
        Column("Quartiles", lambda record: interval(cell(record, "_q1"), cell(record, "_q3"))),
        Column(
            "95% interval", lambda record: interval(cell(record, "_low"), cell(record, "_high"))
        ),
    ]


def _rate_fields(sample: Sample) -> dict[str, float]:
    hits, runs, low, high = sample.optimum_rate
    if not sample.seeded:
        low = high = math.nan
    return {"runs": runs, "found_optimum": hits, "found_low": low, "found_high": high}


def _count_fields(sample: Sample) -> dict[str, float]:
    return {
        "runs": len(sample),
        "failed": int(sample.failed.sum()),
        "infeasible": int(sample.infeasible.sum()),
        "not_run": sample.configuration.run_count - len(sample),
        "evaluations_median": sample.evaluations,
        "seconds_median": median(sample.counted_values("seconds")),
    }


def _target_fields(
    case: Case, sample: Sample, histories: Histories, target: float
) -> dict[str, Any]:
    """Return the fields on how many runs reach the target, and after how many evaluations."""
    single = sample.configuration.single_objective
    needed = (
        histories.to_optimum(case, sample) if single else histories.to_hypervolume(sample, target)
    )
    is_known = len(needed) and not _is_untimed(sample, histories)
    found = estimate_spread(needed if is_known else [math.nan])._asdict()
    reached = sample.runs["found_optimum"] if single else np.isfinite(needed)
    return {
        "target": "optimum" if single else f"hypervolume_ratio {target}",
        "reached_target": int(reached.sum()),
        **{f"to_target_{key}": value for key, value in found.items()},
    }


def _is_untimed(sample: Sample, histories: Histories) -> bool:
    """Return whether the history cannot tell when the runs found the optimum."""
    return sample.configuration.single_objective and histories.is_coarse(sample)


def _format_evaluations(evaluations: float) -> str:
    return "never" if evaluations == math.inf else formatting.format_count(evaluations)


def _percent(share: float) -> str:
    return formatting.ABSENT if math.isnan(share) else formatting.format_percent(share)


def _median_notes(case: Case) -> str:
    """Return the caption's notes on runs without a design and on small samples, if any."""
    notes = _WORST if any(np.isinf(each.single_results).any() for each in case.samples) else ""
    if any(1 < len(each) < LEAST_RUNS_FOR_INTERVAL for each in case.samples):
        notes += _FEW_RUNS
    return notes
