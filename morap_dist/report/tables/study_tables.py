"""Build the tables of a comparison, on one problem or over many, and those of the whole study."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from morap_dist.analysis import suite, wording
from morap_dist.analysis.comparison import Comparison, PairTest
from morap_dist.analysis.metrics import (
    HYPERVOLUME,
    LOG_HYPERVOLUME,
    SECONDS,
    SINGLE_OBJECTIVE,
    Metric,
)
from morap_dist.analysis.notes import (
    note_block,
    note_caveats,
    note_systems,
    note_targets,
    note_unproven,
)
from morap_dist.analysis.ranking import OverallTest, Ranking
from morap_dist.analysis.samples import ProblemRuns
from morap_dist.analysis.stats.friedman import Friedman
from morap_dist.analysis.stats.mann_whitney import LEVEL
from morap_dist.analysis.stats.signed_rank import MOST_COUNTED
from morap_dist.analysis.targets import STEPS_PER_DECADE
from morap_dist.analysis.verdicts import describe_ranks
from morap_dist.report.figures.style import capitalise
from morap_dist.report.tables.problem_tables import note_reference
from morap_dist.report.tables.table import (
    Record,
    ReportColumn,
    ReportTable,
    column,
    count_column,
    interval_column,
    text_column,
)
from morap_dist.results.manifest import Configuration
from morap_dist.util.distinct_texts import format_distinctly
from morap_dist.util.formatting import ABSENT, Name, format_setting, join_names

_SOLVER = text_column("Solver", "solver")
_BASIS = [_SOLVER, count_column("problems"), count_column("runs")]
_RANK = column("Mean rank", "mean_rank", "{:.2f}".format)
_TARGETS = column("Targets reached", "targets_reached", wording.format_share)
_OPTIMA = count_column("found_optimum", "Runs with the optimum")
_LOG_RATIO = column(
    "Log hypervolume ratio", LOG_HYPERVOLUME.name, partial(wording.format_median, LOG_HYPERVOLUME)
)
_EFFORT = [
    *map(count_column, ("failed", "infeasible", "evaluations")),
    column("Seconds", "seconds", partial(wording.format_median, SECONDS)),
]
_WORST = " A run that failed or has no feasible design counts as the worst."
_AFTER_HOLM = f"at the {LEVEL:.0%} level after Holm's correction."
_LOOK_UP_ROWS = 1000


def tabulate_tests(comparison: Comparison, name: str) -> ReportTable:
    """Return the table of the tests on one problem."""
    on = comparison.groups[0].on
    names = {each.configuration.name: each.name.short for each in on.samples}
    records = [each.to_row() for each in comparison.pair_tests]
    columns = [
        ReportColumn("a", lambda row: names[row["a"]], "text"),
        ReportColumn("b", lambda row: names[row["b"]], "text"),
        column("A12", "a12", "{:.2f}".format),
        *_list_verdict_columns(records, comparison.pair_tests),
    ]
    caption = (
        f"Two-sided Mann-Whitney tests {_AFTER_HOLM} A12 is the chance that a run from column a "
        f"has a larger value than one from column b.{note_caveats(comparison)}"
    )
    title = f"Tests of the {comparison.metric.label} on {on.name}"
    return ReportTable(name, title, caption + note_reference(on), columns, records)


def tabulate_solvers(comparison: Comparison, name: str) -> ReportTable:
    metric, ranking = comparison.metric, comparison.ranking
    columns = [*_BASIS, _RANK, *_list_quartiles(metric), _TARGETS]
    caption = (
        "Solvers are ranked on each problem by their median; rank 1 is the best. The median and "
        f"quartiles are over the problems, of the median {wording.name_medians(ranking)} on each."
        f"{_WORST}{note_systems(ranking)}{note_block(ranking)}"
    )
    columns.append(_LOG_RATIO if metric.of_fronts else _OPTIMA)
    records = list(suite.solver_rows(comparison))
    return ReportTable(name, f"Solvers by {metric.label}", caption, columns, records)


def tabulate_pairs(comparison: Comparison, name: str) -> ReportTable:
    """Return the table of wins, ties and losses, with the signed-rank tests."""
    metric, records = comparison.metric, list(suite.pair_rows(comparison))
    columns = [
        *(text_column(side, side, "reading") for side in "ab"),
        *map(count_column, ("problems", "wins", "ties", "losses")),
        ReportColumn("Significant wins, losses", _format_significant),
        *_list_verdict_columns(records, comparison.ranking.tests),
    ]
    scale = "differences" if metric.of_fronts else "log ratios, in −ln\u00a0R or the resource,"
    caption = (
        "On how many problems the median of a is better than that of b, equal or worse, and on how "
        "many the test of that problem's runs shows a to be better or worse. Two-sided Wilcoxon "
        f"signed-rank tests on the {scale} of the medians, {_AFTER_HOLM} The CSV file has the "
        "rank sums."
    )
    if any(each["significant_wins"] is None for each in records):
        caption += " A dash marks where a problem has too few runs or too many solvers for that."
    if not all(each["p_is_exact"] for each in records):
        caption += f" Past {MOST_COUNTED} untied problems, p is from the normal approximation."
    caption += note_caveats(comparison) + note_unproven(comparison.by_problem, metric)
    return ReportTable(name, f"Pairs by {metric.label}", caption, columns, records)


def tabulate_ranks(ranking: Ranking, test: Friedman, name: str) -> ReportTable:
    kinds = " and ".join(sorted({on.reference.kind for on in ranking.problems}))
    shared = {"friedman_p": test.p, "critical_difference": test.critical_difference}
    records = [
        {"solver": solver, "mean_rank": rank, "problems": len(ranking.problems), **shared}
        | {"reference": kinds, "copy_of": ranking.copies.get(solver)}
        for solver, rank in ranking.mean_ranks.items()
    ]
    caption = (
        f"{describe_ranks(ranking, test)} The critical difference is "
        f"{test.critical_difference:.2f}.{note_unproven(ranking.problems, ranking.metric)}"
    )
    title = f"Mean ranks by {ranking.metric.label}"
    return ReportTable(name, title, caption, [_SOLVER, _RANK], records)


def tabulate_targets(comparison: Comparison, name: str) -> ReportTable:
    decades = suite.list_decades(comparison)
    columns = [
        *(ReportColumn("Group", _format_group, "text"), *_BASIS),
        *(column(f"Within {each:,}", f"within_{each}", wording.format_share) for each in decades),
        _TARGETS._replace(header="At the end"),
    ]
    caption = "The share of targets reached within a number of evaluations, and by the runs' end."
    title = f"Targets of the {comparison.metric.label}, by group of problems"
    caption += note_targets(comparison.ranking)
    return ReportTable(name, title, caption, columns, list(suite.target_rows(comparison)))


def tabulate_curves(comparison: Comparison, name: str) -> ReportTable:
    caption = f"The steps of the curves, at most {STEPS_PER_DECADE} to a factor of ten."
    caption += note_targets(comparison.ranking)
    title = f"Targets of the {comparison.metric.label}, by evaluations"
    columns = [_SOLVER, count_column("evaluations"), _TARGETS]
    return ReportTable(name, title, caption, columns, list(suite.curve_rows(comparison)))


def tabulate_sizes(comparison: Comparison, name: str) -> ReportTable:
    metric, quantity = comparison.metric, wording.name_medians(comparison.ranking)
    columns = [text_column("Structure", "structure"), column("Subsystems", "subsystems", str)]
    columns += [*_BASIS, *_list_quartiles(metric)]
    caption = f"The median and quartiles over the problems, of the median {quantity} on each."
    caption += ("" if metric is SECONDS else _WORST) + note_block(comparison.ranking)
    records = list(suite.size_rows(comparison))
    return ReportTable(name, f"{capitalise(quantity)} by size", caption, columns, records)


def tabulate_effort(timed: Comparison, name: str) -> ReportTable:
    caption = (
        "Each solver on all the problems that it ran. Evaluations and seconds are medians over the "
        "problems, of the median run among those that did not fail."
    )
    records = list(suite.effort_rows(timed))
    return ReportTable(name, "Runs and effort", caption, [*_BASIS, *_EFFORT], records)


def tabulate_problems(timed: Comparison, name: str) -> ReportTable:
    """Return the table for look-up, with a row for each problem and solver."""
    columns = [
        *(text_column(e.capitalize(), e, "reading") for e in ("problem", "solver", "reference")),
        count_column("runs"),
        column("Hypervolume ratio", HYPERVOLUME.name, partial(wording.format_median, HYPERVOLUME)),
        _LOG_RATIO,
        column("Excess", "excess", partial(wording.format_median, SINGLE_OBJECTIVE)),
        *(_OPTIMA, *_EFFORT),
    ]
    caption = f"Medians over the seeds. The CSV file also has each problem's features.{_WORST}"
    caption += note_unproven(timed.by_problem)
    title, records = "Each solver on each problem", list(suite.problem_rows(timed))
    return ReportTable(name, title, caption, columns, records, _LOOK_UP_ROWS)


def tabulate_settings(configurations: Sequence[Configuration], name: str) -> ReportTable:
    """Return a row for each label and solver, however many problems it has."""
    of_label = defaultdict(list)
    for each in configurations:
        for naming in each.namings:
            of_label[naming.label, each.solver].append(each)
    records = []
    for (label, solver), group in of_label.items():
        values = defaultdict(list)
        for key, value in (e for each in group for e in each.settings.items() if e[1] is not None):
            values[key].append(value)
        texts = {
            key: format_distinctly(own, format_setting).values() for key, own in values.items()
        }
        records.append(
            {
                **{"label": label, "solver": solver},
                "seeds": join_names(list(dict.fromkeys(f"{e.run_count:,}" for e in group)), 8),
                "settings": "; ".join(f"{key} = {', '.join(own)}" for key, own in texts.items()),
                "problems": join_names(list(dict.fromkeys(each.problem for each in group)), 6),
            }
        )
    columns = [text_column(key.capitalize(), key) for key in ("label", "solver", "problems")]
    columns += [column("Seeds", "seeds", str), text_column("Settings", "settings")]
    caption = (
        "All settings in force, defaults included. One with several values is swept, or differs "
        "between problems."
    )
    return ReportTable(name, "Settings", caption, columns, records)


def tabulate_names(names: Iterable[Name], name: str) -> ReportTable:
    """Return the table of the names that are shown in another form than the files hold."""
    records = [{"name": e.short, "configuration": str(e)} for e in names if e.short != e]
    columns = [text_column("Name", "name", "reading"), text_column("In full", "configuration")]
    caption = "The CSV files have the names in full. A study's [names] table sets others."
    return ReportTable(name, "Short names", caption, columns, records)


def tabulate_failures(problems: Sequence[ProblemRuns], name: str) -> ReportTable:
    """Return the table of configurations with failed runs, each with its first error."""
    failing, records = [each for on in problems for each in on.samples if each.failed.any()], []
    runs = problems[0].results.read_table("runs", ["key", "seed", "error"])
    for sample in failing:
        (first,) = runs.slice(sample.rows.start + np.argmax(sample.failed), 1).to_pylist()
        records.append(
            {
                "configuration": sample.configuration.name,
                **{"failed": int(sample.failed.sum()), "runs": len(sample)},
                **{"first_seed": first["seed"], "key": first["key"]},
                "error": str(first["error"]).strip().rpartition("\n")[2],
            }
        )
    columns = [
        text_column("Configuration", "configuration"),
        ReportColumn("Failed", "{0[failed]:,} of {0[runs]:,}".format),
        *(column("First seed", "first_seed", str), text_column("Its error", "error")),
    ]
    caption = "A failed run counts as the worst. Running the study again retries it."
    return ReportTable(name, "Configurations with failed runs", caption, columns, records)


def _list_verdict_columns(
    records: Sequence[Record], tests: Sequence[PairTest | OverallTest]
) -> list[ReportColumn]:
    """Return the columns of p values and verdicts, for the record of each test."""
    by_pair = {(row["a"], row["b"]): test for row, test in zip(records, tests, strict=True)}

    def read(row: Record) -> str:
        return wording.format_verdict(by_pair[row["a"], row["b"]])

    p_values = column("p", "p", wording.format_p), column("Holm's p", "p_holm", wording.format_p)
    return [*p_values, ReportColumn("Reading", read, "reading")]


def _list_quartiles(metric: Metric) -> list[ReportColumn]:
    show = partial(wording.format_median, metric)
    return [column("Median", "median", show), interval_column("Quartiles", "q1", "q3", show)]


def _format_significant(row: Record) -> str:
    wins, losses = row["significant_wins"], row["significant_losses"]
    return ABSENT if wins is None else f"{wins:,} / {losses:,}"


def _format_group(row: Record) -> str:
    is_whole = row["feature"] == suite.WHOLE_SUITE
    return "all problems" if is_whole else f"{row['feature']} = {row['value']}"
