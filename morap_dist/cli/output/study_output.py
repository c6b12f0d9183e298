"""What `morap run` prints at its end."""

import shlex
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc
import typer

from morap_dist.analysis.best import find_best_configurations
from morap_dist.analysis.medians import configuration_medians
from morap_dist.analysis.suite.detection import is_suite
from morap_dist.cli.output.console import out, print_result
from morap_dist.cli.output.plain_text import GAP, align_columns, clip_text
from morap_dist.problem.ranged.digits import FINE_DIGITS
from morap_dist.results.manifest import Configuration, StudyRecord
from morap_dist.results.paths import TABLES
from morap_dist.results.reader import ResultsReader
from morap_dist.solvers.registry import solver_entry
from morap_dist.study.session import Options, StudyOutcome
from morap_dist.study.summary import has_succeeded, list_warnings, make_printable
from morap_dist.util.formatting import (
    ABSENT,
    format_ratio,
    format_reliability,
    join_names,
    pluralize,
    wrap_text,
)

if TYPE_CHECKING:
    from morap_dist.study.dry_run import Estimate

_MOST_ROWS = 24
_COLUMNS = ["best_design", "status", "hypervolume_ratio", "found_optimum", "reference"]
_COLUMNS += ["best_reliability", "best_unreliability"]
_LEGEND = (
    "Hypervolume: the median ratio to the exact front's. Optimum: runs that found it. "
    "Best {measure}: the highest on any run's front."
)


def print_outcome(outcome: StudyOutcome) -> None:
    """Print the table and the paths, and exit with status 1 unless all went well."""
    results = outcome.results
    total = results.record.run_count
    earlier = f", {total - outcome.computed:,} from before" if outcome.computed < total else ""
    head = (
        f"{results.record.name}: {pluralize(total, 'run')}, {outcome.computed:,} computed{earlier}."
    )
    print_result(
        "\n".join(
            [
                make_printable(head),
                "",
                *_summarise_runs(results),
                "",
                *_list_paths(outcome),
                "",
            ]
        )
    )
    for remark in list_warnings(outcome):
        print(remark, file=sys.stderr)
    if not has_succeeded(outcome):
        raise typer.Exit(1)


def print_estimate(record: StudyRecord, estimate: "Estimate", options: Options) -> None:
    """Print the size of a study and its estimated time, for a dry run."""
    size = f"{pluralize(len(record.configurations), 'configuration')} on "
    lines = [
        f"{make_printable(record.name)}: {pluralize(estimate.runs, 'run')} of "
        f"{size}{pluralize(len(record.problems), 'problem')}.",
        f"{estimate.runs - estimate.missing:,} are done, {estimate.missing:,} to run.",
    ]
    if estimate.missing:
        about = "at least" if estimate.at_least else "about"
        sample = f"from a sample of {pluralize(estimate.sampled, 'run')}"
        time = f"Estimated time in solvers, {sample}: {about} "
        time += f"{_format_duration(estimate.seconds)} on 1 core"
        if (cores := min(estimate.cores or 1, estimate.missing)) > 1:
            time += f", {_format_duration(estimate.seconds / cores)} on {cores:,} cores"
        extras = ", exact fronts and logging to MLflow" if options.tracking else " and exact fronts"
        lines.append(wrap_text(f"{time}. Start-up{extras} come on top."))
    print_result("\n".join([*lines, ""]))


def _format_duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("h", 3_600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"


def _summarise_runs(results: ResultsReader) -> list[str]:
    """Return a table of the solvers over a suite of problems, or else of the configurations."""
    if not is_suite(results.record):
        return _tabulate_configurations(results)
    # It imports pandas and SciPy.
    from morap_dist.report.text.suite_summary import summarise_suite

    cells, notes = summarise_suite(results, _MOST_ROWS)
    return tabulate_names(cells) + [wrap_text(make_printable(note)) for note in notes]


def _tabulate_configurations(results: ResultsReader) -> list[str]:
    """Return a row for each configuration, or for the best on each problem if there are many."""
    record, runs = results.record, results.read_table("runs", _COLUMNS)
    shown, notes = list(record.configurations), []
    if len(shown) > _MOST_ROWS:
        problems = [each.name for each in record.problems[:_MOST_ROWS]]
        shown = find_best_configurations(results, runs, problems)
        which = (
            "problem"
            if len(record.problems) <= _MOST_ROWS
            else f"of the first {_MOST_ROWS} problems"
        )
        note = f"Shown: {len(shown)} of {len(record.configurations):,} configurations, "
        note += f"the best on each {which}"
        has_exact = any(solver_entry(each.solver).exact for each in record.configurations)
        notes.append(note + (", with seeded solvers before the exact one." if has_exact else "."))
    own_runs = [runs[results.numbering.of_configuration(each)] for each in shown]
    rows = [_summarise_configuration(*each) for each in zip(shown, own_runs, strict=True)]
    if any(each["status"].to_pylist().count("done") < len(each) for each in own_runs):
        notes.append("Runs: those that did not fail. A median counts a failed run as 0.")
    if any(map(_is_pooled, own_runs)):
        notes.append("* The exact front is out of reach: scored against the pooled one.")
    if unproven := _list_unproven_optima(results, shown):
        notes.append(f"The best design known stands in for the optimum of {join_names(unproven)}.")
    measures = results.record.measures
    best = f"best {measures[0]}" if len(measures) == 1 else "best"
    header = ["configuration", "runs", "hypervolume", "optimum", best]
    legend = _LEGEND.format(measure=" or ".join(measures))
    lines = tabulate_names([header, *rows])
    return lines + [wrap_text(make_printable(note)) for note in (legend, *notes)]


def _list_unproven_optima(results: ResultsReader, shown: list[Configuration]) -> list[str]:
    return [
        name
        for name in dict.fromkeys(each.problem for each in shown)
        if not (results.is_final(name) or results.reference(name).optimum_proven)
    ]


def tabulate_names(cells: list[list[str]]) -> list[str]:
    """Return the lines of a table whose first column wraps long names into the room left."""
    room = out.width - len(GAP) - len(align_columns([row[1:] for row in cells])[0])
    lines = []
    for row in cells:
        *above, last = _wrap_name(make_printable(row[0]), max(room, 20))
        lines += [[each, *[""] * (len(row) - 1)] for each in above] + [[last, *row[1:]]]
    return [line.rstrip() for line in align_columns(lines, left=1)]


def shorten_path(path: Path) -> Path:
    """Return the path relative to the working directory, if it lies inside it."""
    with suppress(ValueError):
        return path.relative_to(Path.cwd())
    return path


def _wrap_name(name: str, room: int) -> list[str]:
    """Break a name at its spaces into lines of at most `room` cells, indenting the later ones."""
    lines = [""]
    for word in name.split(" "):
        if lines[-1] and len(lines[-1]) + 1 + len(word) > room:
            lines.append(" ")
        lines[-1] += f" {word}" if lines[-1] else word
    return [clip_text(line, room) for line in lines]


def _summarise_configuration(configuration: Configuration, runs: pa.Table) -> list[str]:
    """Return a configuration's cells in the table."""
    done = runs.filter(pc.equal(runs["status"], "done"))
    ratios = runs.select(["status", "hypervolume_ratio"])
    medians = configuration_medians(ratios, single_objective=configuration.single_objective)
    ratio = ABSENT
    if median := medians.get("hypervolume_ratio"):
        ratio = format_ratio(median.value) + ("*" if _is_pooled(runs) else "")
    # Told from a design, since loading every problem would slow the summary of a long sweep.
    is_ranged = "@" in (pc.max(done["best_design"]).as_py() or "")
    return [
        configuration.name,
        f"{len(done):,} of {len(runs):,}" if len(done) < len(runs) else f"{len(done):,}",
        ratio,
        f"{pc.sum(done['found_optimum']).as_py() or 0:,}",
        format_reliability(
            pc.min(done["best_unreliability"]).as_py(),
            pc.max(done["best_reliability"]).as_py(),
            digits=FINE_DIGITS if is_ranged else 4,
        ),
    ]


def _is_pooled(runs: pa.Table) -> bool:
    return "pooled" in runs["reference"][:1].to_pylist()


def _list_paths(outcome: StudyOutcome) -> list[str]:
    """Return the lines that say where the report, the tables and the MLflow store are."""
    folder = shorten_path(outcome.results.folder)
    rows = [["Report", str(folder / outcome.report.name)]] if outcome.report else []
    for name in TABLES:
        rows.append(["Tables" if name == TABLES[0] else "", str(folder / f"{name}.parquet")])
    if outcome.mirror and outcome.logged and not outcome.logged.error:
        store = outcome.mirror.store
        if store.own and store.database:
            rows.append(["MLflow", str(folder / store.database.name)])
            rows.append(["", f"open it with: morap ui {shlex.quote(str(folder))}"])
        else:
            rows.append(["MLflow", store.address])
    return [f"{name:<8}{text}" for name, text in rows]
