"""Build the tables that describe a suite of problems."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial

from morap_dist.analysis.suite import records
from morap_dist.analysis.suite.contest import Contest
from morap_dist.analysis.suite.criteria import FRONTS
from morap_dist.analysis.suite.model import Suite
from morap_dist.analysis.suite.runtimes import STEPS_PER_DECADE
from morap_dist.analysis.suite.sizes import SECONDS
from morap_dist.report import suite_wording as words
from morap_dist.report.tables.study_tables import format_settings, format_verdict
from morap_dist.report.tables.table import (
    Column,
    Record,
    Table,
    column,
    interval_column,
    text_column,
)
from morap_dist.report.wording import capitalise, list_copies, pooled_note
from morap_dist.util.formatting import ABSENT, format_count, format_ratio, join_names

_SOLVER = text_column("Solver", "solver")
_BASIS = [column("Problems", "problems", format_count), column("Runs", "runs", format_count)]
_WORST = " A run that failed or has no feasible design counts as the worst."
_LOOK_UP_ROWS = 1000


def solver_table(suite: Suite, contest: Contest, name: str) -> Table:
    """Return the table of each solver's rank, medians and share of targets."""
    columns = [
        *(_SOLVER, *_BASIS, column("Mean rank", "mean_rank", "{:.2f}".format)),
        *_spread_columns(partial(words.format_value, contest.criterion)),
        column("Targets reached", "targets_reached", words.format_share),
    ]
    if contest.criterion is not FRONTS:
        columns.append(column("Runs with the optimum", "found_optimum", format_count))
    caption = (
        "Solvers are ranked on each problem by their median; rank 1 is the best. The median and "
        f"quartiles are over the problems, of the median {words.value_name(contest)} on each."
    )
    caption += _WORST + words.block_note(contest)
    if contest.copies:
        caption += f" Copies share a rank: {list_copies(contest.copies)}."
    title = f"Solvers by {contest.criterion.title}"
    return Table(name, title, caption, columns, list(records.solver_rows(suite, contest)))


def pair_table(suite: Suite, contest: Contest, name: str) -> Table:
    """Return the table of wins, ties and losses, with the signed-rank tests."""
    pairs = suite.pairs[contest]
    columns = [
        *(text_column(side, side, "reading") for side in "ab"),
        *_BASIS,
        *(column(each.title(), each, format_count) for each in ("wins", "ties", "losses")),
        Column("Significant wins, losses", _format_significant),
        *(column(f"Rank sum of {side}", f"rank_sum_{side}", "{:,.10g}".format) for side in "ab"),
        column("p", "p", words.format_p),
        column("Holm's p", "p_holm", words.format_p),
        Column("Reading", format_verdict, "reading"),
    ]
    caption = (
        "On how many problems the median of a is better than that of b, equal or worse, and on how "
        "many the Mann-Whitney test of that problem's runs shows a to be better or worse."
    )
    if any(each.significant_wins is None for each in pairs):
        caption += " A dash marks where a problem has too few runs or too many solvers for that."
    caption += words.tests_note(contest, pairs)
    if any(each.unequal_budgets for each in pairs):
        caption += " † Unequal budgets of evaluations."
    caption += words.unproven_note(contest, words.tested_cases(pairs))
    title = f"Pairs by {contest.criterion.title}"
    return Table(name, title, caption, columns, list(records.pair_rows(suite, contest)))


def target_table(suite: Suite, contest: Contest, name: str) -> Table:
    """Return the table of the targets reached, by group of problems and by evaluations."""
    columns = [
        Column("Group", _format_group, "text"),
        *(_SOLVER, *_BASIS),
        *(
            column(f"Within {each:,}", f"within_{each}", words.format_share)
            for each in records.list_decades(suite)
        ),
        column("At the end", "targets_reached", words.format_share),
    ]
    caption = "The share of targets reached within a number of evaluations, and by the runs' end."
    caption += words.targets_note(contest) + words.block_note(contest)
    title = f"Targets of the {contest.criterion.title}, by group of problems"
    return Table(name, title, caption, columns, list(records.target_rows(suite, contest)))


def curve_table(contest: Contest, name: str) -> Table:
    """Return the table of the points of the curves over the whole suite."""
    columns = [
        _SOLVER,
        column("Evaluations", "evaluations", format_count),
        column("Targets reached", "targets_reached", words.format_share),
    ]
    runs = contest.count_runs(contest.solvers, contest.cases)
    caption = (
        f"The steps of the curves, at most {STEPS_PER_DECADE} to a factor of ten, from "
        f"{words.format_basis(runs, len(contest.cases))}."
    )
    caption += words.targets_note(contest) + words.block_note(contest)
    title = f"Targets of the {contest.criterion.title}, by evaluations"
    return Table(name, title, caption, columns, list(records.curve_rows(contest)))


def size_table(suite: Suite, contest: Contest | None, name: str) -> Table:
    """Return the table of a contest's medians by size, or without a contest that of the time."""
    metric, quantity, show = SECONDS, SECONDS, words.format_seconds
    if contest:
        metric, quantity = contest.criterion.name, words.value_name(contest)
        show = partial(words.format_value, contest.criterion)
    columns = [
        text_column("Structure", "structure"),
        column("Subsystems", "subsystems", str),
        *(_SOLVER, *_BASIS, *_spread_columns(show)),
    ]
    caption = f"The median and quartiles over the problems, of the median {quantity} on each."
    caption += _WORST + words.block_note(contest) if contest else words.time_note(suite)
    rows = list(records.size_rows(suite, metric))
    return Table(name, f"{capitalise(quantity)} by size", caption, columns, rows)


def effort_table(suite: Suite, name: str) -> Table:
    """Return the table of how each solver's runs ended, and what they took."""
    caption = (
        "Each solver on all the problems that it ran. Evaluations and seconds are medians over the "
        "problems, of the median run among those that did not fail."
    )
    columns = [_SOLVER, *_BASIS, *_effort_columns()]
    return Table(name, "Runs and effort", caption, columns, list(records.effort_rows(suite)))


def problem_table(suite: Suite, name: str) -> Table:
    """Return the table for look-up, with a row for each problem and solver."""
    columns = [
        text_column("Problem", "problem", "reading"),
        text_column("Solver", "solver", "reading"),
        text_column("Reference", "reference", "reading"),
        column("Runs", "runs", format_count),
        column("Hypervolume ratio", "hypervolume_ratio", format_ratio),
        column("Excess", "excess", words.format_excess),
        column("Runs with the optimum", "found_optimum", format_count),
        *_effort_columns(),
    ]
    caption = "Medians over the seeds. The CSV file also has each problem's features." + _WORST
    rows = list(records.problem_rows(suite))
    caption += pooled_note([case for case in suite.cases if suite.samples_on[case]])
    return Table(name, "Each solver on each problem", caption, columns, rows, _LOOK_UP_ROWS)


def settings_table(suite: Suite, name: str) -> Table:
    """Return the table of settings, with one row for each label however many problems it has."""
    groups = defaultdict(list)
    for configuration in (each.configuration for case in suite.cases for each in case.samples):
        for naming in configuration.namings:
            groups[naming.label, configuration.solver].append(configuration)
    rows = [
        {
            "label": label,
            "solver": solver,
            "seeds": join_names(list(dict.fromkeys(f"{each.run_count:,}" for each in group)), 8),
            "settings": format_settings(group),
            "problems": len({each.problem for each in group}),
        }
        for (label, solver), group in groups.items()
    ]
    columns = [
        *(text_column("Label", "label"), _SOLVER, _BASIS[0], column("Seeds", "seeds", str)),
        text_column("Settings", "settings"),
    ]
    caption = (
        "All settings in force, defaults included. One with several values is swept, or differs "
        "between problems."
    )
    return Table(name, "Settings", caption, columns, rows)


def _spread_columns(show: Callable[[float], str]) -> list[Column]:
    return [column("Median", "median", show), interval_column("Quartiles", "q1", "q3", show)]


def _effort_columns() -> list[Column]:
    return [
        *(column(each.title(), each, format_count) for each in ("failed", "infeasible")),
        column("Evaluations", "evaluations", format_count),
        column("Seconds", SECONDS, words.format_seconds),
    ]


def _format_significant(record: Record) -> str:
    wins, losses = record["significant_wins"], record["significant_losses"]
    return ABSENT if wins is None else f"{wins:,} / {losses:,}"


def _format_group(record: Record) -> str:
    is_whole = record["feature"] == records.WHOLE_SUITE
    return "all problems" if is_whole else f"{record['feature']} = {record['value']}"
