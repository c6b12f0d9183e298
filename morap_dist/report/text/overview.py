"""Sum up a study in one table, which ends `morap run` and which a notebook shows."""

from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from morap_dist.analysis.best import find_best_configurations
from morap_dist.analysis.medians import configuration_medians
from morap_dist.analysis.suite.detection import is_suite
from morap_dist.problem.ranged.digits import FINE_DIGITS
from morap_dist.results.index import MISSING
from morap_dist.results.manifest import Configuration, StudyRecord
from morap_dist.results.outputs import PAGE
from morap_dist.results.paths import DamagedFile
from morap_dist.results.reader import ResultsReader
from morap_dist.solvers.registry import solver_entry
from morap_dist.util.errors import InputError
from morap_dist.util.files import shorten_path
from morap_dist.util.formatting import (
    ABSENT,
    format_ratio,
    format_reliability,
    join_names,
    pluralize,
)
from morap_dist.util.html import html_block, html_lines, html_table

_MOST_ROWS = 24
_COLUMNS = ["best_design", "status", "hypervolume_ratio", "found_optimum", "reference"]
_COLUMNS += ["best_reliability", "best_unreliability"]
_LEGEND = (
    "Hypervolume: the median ratio to the exact front's. Optimum: runs that found it. "
    "Best {measure}: the highest on any run's front."
)


def describe_size(record: StudyRecord) -> str:
    """Return a sentence such as "paper: 60 runs of 2 configurations on 1 problem."."""
    return (
        f"{record.name}: {pluralize(record.run_count, 'run')} of "
        f"{pluralize(len(record.configurations), 'configuration')} on "
        f"{pluralize(len(record.problems), 'problem')}."
    )


def overview_html(results: ResultsReader) -> str:
    """Return the study's size, progress and table for a notebook."""
    title = describe_size(results.record)
    gone = html_block(title, html_lines([f"{results.folder} can no longer be read."]))
    if not results.layout.manifest.exists():
        return gone
    try:
        statuses = results.read_table("runs", ["status"])["status"].to_pylist()
        cells, notes = summarise_study(results)
    except (OSError, InputError, DamagedFile):
        return gone
    counts = {
        "done": statuses.count("done"),
        "failed (see the column error of .runs)": statuses.count("failed"),
        "missing": results.record.run_count - len(statuses),
    }
    progress = ", ".join(f"{count:,} {state}" for state, count in counts.items() if count)
    folder = shorten_path(results.folder)
    notes.append(f"Report: {folder / PAGE}" if (folder / PAGE).exists() else f"Folder: {folder}")
    notes.append(
        "Tables: .runs, .fronts, .history, .comparisons and .suite. Figures: morap_dist.plots."
    )
    return html_block(
        title, html_lines([f"{progress}."]), html_table(cells), html_lines(notes, faint=True)
    )


def summarise_study(results: ResultsReader) -> tuple[list[list[str]], list[str]]:
    """Return a table under its heading, and notes: of solvers for a suite, else configurations."""
    if not is_suite(results.record):
        return _summarise_configurations(results)
    # It imports pandas and SciPy.
    from morap_dist.report.text.suite_summary import summarise_suite

    return summarise_suite(results, _MOST_ROWS)


def _summarise_configurations(results: ResultsReader) -> tuple[list[list[str]], list[str]]:
    """Give a row to each configuration, or to the best on each problem if there are many."""
    record, runs = results.record, results.read_table("runs", _COLUMNS)
    rows_of = _locate_runs(results, len(runs))
    shown, notes = list(record.configurations), []
    if len(shown) > _MOST_ROWS:
        problems = [each.name for each in record.problems[:_MOST_ROWS]]
        shown = find_best_configurations(results, runs, rows_of, problems)
        which = (
            "problem"
            if len(record.problems) <= _MOST_ROWS
            else f"of the first {_MOST_ROWS} problems"
        )
        note = f"Shown: {len(shown)} of {len(record.configurations):,} configurations, "
        note += f"the best on each {which}"
        has_exact = any(solver_entry(each.solver).exact for each in record.configurations)
        notes.append(note + (", with seeded solvers before the exact one." if has_exact else "."))
    own_runs = [runs[rows_of[each.id]] for each in shown]
    rows = [_summarise_configuration(*each) for each in zip(shown, own_runs, strict=True)]
    if any(each["status"].to_pylist().count("done") < len(each) for each in own_runs):
        notes.append("Runs: those that did not fail. A median counts a failed run as 0.")
    if any(map(_is_pooled, own_runs)):
        notes.append("* The exact front is out of reach: scored against the pooled one.")
    started = [each for each, own in zip(shown, own_runs, strict=True) if len(own)]
    if unproven := _list_unproven_optima(results, started):
        notes.append(f"The best design known stands in for the optimum of {join_names(unproven)}.")
    measures = results.record.measures
    best = f"best {measures[0]}" if len(measures) == 1 else "best"
    header = ["configuration", "runs", "hypervolume", "optimum", best]
    legend = _LEGEND.format(measure=" or ".join(measures))
    return [header, *rows], [legend, *notes]


def _locate_runs(results: ResultsReader, present: int) -> dict[str, slice]:
    """Return the rows of `runs` for each configuration by id. Missing runs have none."""
    bounds = results.numbering.first
    if present < results.record.run_count:
        bounds = np.searchsorted(np.flatnonzero(results.index.states != MISSING), bounds)
    spans = zip(results.record.configurations, pairwise(bounds.tolist()), strict=True)
    return {each.id: slice(*span) for each, span in spans}


def _list_unproven_optima(results: ResultsReader, shown: list[Configuration]) -> list[str]:
    return [
        name
        for name in dict.fromkeys(each.problem for each in shown)
        if not (results.is_final(name) or results.reference(name).optimum_proven)
    ]


def _summarise_configuration(configuration: Configuration, runs: pa.Table) -> list[str]:
    """Return a configuration's cells in the table."""
    if not len(runs):
        return [configuration.name, "0", ABSENT, ABSENT, ABSENT]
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
