"""Build the tables of tests, of failed runs and of settings."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from morap_dist.analysis.comparisons import ALL_PAIRS_UP_TO, Comparison, compares_only_with_best
from morap_dist.analysis.samples import Case, Metric
from morap_dist.analysis.stats.mann_whitney import LEVEL
from morap_dist.report.tables.table import Column, Record, Table, column, text_column
from morap_dist.report.wording import copies_note, reference_note
from morap_dist.results.manifest import Configuration, Setting
from morap_dist.util import formatting
from morap_dist.util.distinct_texts import format_distinctly


def comparison_table(
    case: Case, metric: Metric, comparisons: Sequence[Comparison], name: str
) -> Table:
    """Return the table of the tests between a problem's configurations on one metric."""
    variants = {each.configuration.name: each.name for each in case.samples}
    columns = [
        Column("a", lambda record: variants[record["a"]], "text"),
        Column("b", lambda record: variants[record["b"]], "text"),
        column("p", "p", formatting.format_p_value),
        column("Holm's p", "p_holm", formatting.format_p_value),
        column("A12", "a12", "{:.2f}".format),
        Column("Reading", format_verdict, "reading"),
    ]
    caption = (
        f"Two-sided Mann-Whitney tests at the {LEVEL:.0%} level after Holm's correction. A12 is "
        "the chance that a run from column a has a larger value than one from column b."
    )
    if compares_only_with_best(case):
        caption += (
            f" With more than {ALL_PAIRS_UP_TO} configurations each is compared with the best, "
            "not all pairs. The correction still counts all pairs, as the runs chose the best."
        )
    records = [each.record for each in comparisons]
    if any(record["unequal_budgets"] for record in records):
        caption += " † Unequal budgets of evaluations."
    title = f"Tests of the {metric.title} on {case.name}"
    return Table(name, title, caption + copies_note(case) + reference_note(case), columns, records)


def format_verdict(record: Record) -> str:
    return f"{record['verdict']} †" if record["unequal_budgets"] else record["verdict"]


def settings_table(cases: Sequence[Case], name: str) -> Table:
    """Return the table of settings: a row for each label, or several if problems differ in them."""
    problems = defaultdict(list)
    for case in cases:
        by_label = defaultdict(list)
        for sample in case.samples:
            for naming in sample.configuration.namings:
                by_label[naming.label].append(sample.configuration)
        for label, group in by_label.items():
            seeds = formatting.join_names(
                list(dict.fromkeys(f"{each.run_count:,}" for each in group)), 8
            )
            problems[label, group[0].solver, seeds, format_settings(group)].append(case)
    records = [
        dict(zip(("label", "solver", "seeds", "settings"), key, strict=True))
        | {"problems": ", ".join(dict.fromkeys(case.record.family for case in on))}
        for key, on in problems.items()
    ]
    columns = [
        *(text_column(each.capitalize(), each) for each in ("label", "solver", "problems")),
        column("Seeds", "seeds", str),
        text_column("Settings", "settings"),
    ]
    return Table(name, "Settings", "All settings in force, defaults included.", columns, records)


def format_settings(configurations: Sequence[Configuration]) -> str:
    """List each setting with all the values that the configurations give it."""
    values: dict[str, list[Setting]] = defaultdict(list)
    for each in configurations:
        for name, value in each.settings.items():
            if value is not None:
                values[name].append(value)
    return "; ".join(
        f"{name} = {', '.join(format_distinctly(each, formatting.format_setting).values())}"
        for name, each in values.items()
    )


def failure_table(cases: Sequence[Case], name: str) -> Table:
    """Return the table of configurations with failed runs, each with its first error."""
    records = []
    for sample in (each for case in cases for each in case.samples if each.failed.any()):
        first = int(np.argmax(sample.failed))
        records.append(
            {
                "configuration": sample.configuration.name,
                "failed": int(sample.failed.sum()),
                "runs": len(sample),
                "first_seed": int(sample.runs["seed"][first]),
                "key": sample.runs["key"][first],
                "error": str(sample.runs["error"][first]).strip().rpartition("\n")[2],
            }
        )
    columns = [
        text_column("Configuration", "configuration"),
        Column("Failed", "{0[failed]:,} of {0[runs]:,}".format),
        column("First seed", "first_seed", str),
        text_column("Its error", "error"),
    ]
    caption = "A failed run counts as the worst. Running the study again retries it."
    return Table(name, "Configurations with failed runs", caption, columns, records)
