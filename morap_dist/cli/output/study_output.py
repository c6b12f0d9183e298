"""What `morap run` prints at its end."""

import shlex
import sys
from contextlib import suppress
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import typer

from morap_dist.cli.output.console import out, print_result
from morap_dist.cli.output.plain_text import GAP, aligned, clipped
from morap_dist.results.manifest import Configuration, StudyRecord
from morap_dist.results.paths import TABLES
from morap_dist.results.reader import ResultsReader
from morap_dist.solvers.registry import solver_entry
from morap_dist.study.session import Ending, Options
from morap_dist.study.summary import printable, remarks, succeeded
from morap_dist.util.formatting import (
    ABSENT,
    format_ratio,
    format_reliability,
    pluralize,
    wrap_text,
)

if TYPE_CHECKING:
    from morap_dist.study.dry_run import Estimate

_MOST_ROWS = 24
_COLUMNS = ["status", "hypervolume_ratio", "found_optimum", "best_unreliability", "reference"]


def conclude(ending: Ending) -> None:
    """Print the table and the paths. Exits with status 1 unless all went well."""
    results = ending.results
    total = results.record.run_count
    earlier = f", {total - ending.computed:,} from before" * (ending.computed < total)
    head = (
        f"{results.record.name}: {pluralize(total, 'run')}, {ending.computed:,} computed{earlier}."
    )
    print_result("\n".join([printable(head), "", *_table(results), "", *_paths(ending), ""]))
    for remark in remarks(ending):
        print(remark, file=sys.stderr)
    if not succeeded(ending):
        raise typer.Exit(1)


def print_estimate(record: StudyRecord, estimate: "Estimate", options: Options) -> None:
    size = f"{pluralize(len(record.configurations), 'configuration')} on "
    lines = [
        f"{printable(record.name)}: {pluralize(estimate.runs, 'run')} of "
        f"{size}{pluralize(len(record.problems), 'problem')}.",
        f"{estimate.runs - estimate.missing:,} are done, {estimate.missing:,} to run.",
    ]
    if estimate.missing:
        about = "at least" if estimate.at_least else "about"
        sample = f"from a sample of {pluralize(estimate.sampled, 'run')}"
        time = (
            f"Estimated time in solvers, {sample}: {about} {_duration(estimate.seconds)} on 1 core"
        )
        if (cores := min(estimate.cores or 1, estimate.missing)) > 1:
            time += f", {_duration(estimate.seconds / cores)} on {cores:,} cores"
        extras = ", exact fronts and logging to MLflow" if options.tracking else " and exact fronts"
        lines.append(wrap_text(f"{time}. Start-up{extras} come on top."))
    print_result("\n".join([*lines, ""]))


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("h", 3_600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"


def _table(results: ResultsReader) -> list[str]:
    record, runs = results.record, results.read_table("runs", _COLUMNS)
    summaries = [
        _summary(each, runs[results.numbering.of_configuration(each)])
        for each in _shown_candidates(record)
    ]
    notes = ["Hypervolume: the median ratio to the exact front's. Optimum: runs that found it."]
    if len(record.configurations) > _MOST_ROWS:
        groups = groupby(summaries, itemgetter("problem"))
        summaries = [max(group, key=itemgetter("rank")) for _, group in groups]
        notes.append(
            f"Shown: {len(summaries)} of {len(record.configurations):,} configurations, "
            "the best on each problem."
        )
    if any(each["pooled"] for each in summaries):
        notes.append("* The exact front is out of reach: scored against the pooled one.")
    header = ["configuration", "runs", "hypervolume", "optimum", "best reliability"]
    return name_table([header, *(each["cells"] for each in summaries)]) + notes


def name_table(cells: list[list[str]]) -> list[str]:
    """The first column takes the room that the others leave, and folds its long names."""
    room = out.width - len(GAP) - len(aligned([row[1:] for row in cells])[0])
    lines = []
    for row in cells:
        *above, last = _folded(printable(row[0]), max(room, 20))
        lines += [[each, *[""] * (len(row) - 1)] for each in above] + [[last, *row[1:]]]
    return [line.rstrip() for line in aligned(lines, left=1)]


def _shown_candidates(record: StudyRecord) -> tuple[Configuration, ...]:
    """Only those on the first problems can make the table."""
    names = {each.name for each in record.problems[:_MOST_ROWS]}
    return tuple(each for each in record.configurations if each.problem in names)


def _folded(name: str, room: int) -> list[str]:
    lines = [""]
    for word in name.split(" "):
        if lines[-1] and len(lines[-1]) + 1 + len(word) > room:
            lines.append(" ")
        lines[-1] += f" {word}" if lines[-1] else word
    return [clipped(line, room) for line in lines]


def _summary(configuration: Configuration, runs: pa.Table) -> dict[str, Any]:
    done = runs.filter(pc.equal(runs["status"], "done"))
    ratios = done["hypervolume_ratio"].to_numpy()
    scored = len(ratios) and not np.isnan(ratios).any() and not configuration.single_objective
    median = float(np.median(ratios)) if scored else None
    found = pc.sum(done["found_optimum"]).as_py() or 0
    pooled = "pooled" in runs["reference"][:1].to_pylist()
    cells = [
        configuration.name,
        f"{len(done):,}" + f" of {len(runs):,}" * (len(done) < len(runs)),
        format_ratio(median) + "*" * pooled if scored else ABSENT,
        f"{found:,}",
        format_reliability(pc.min(done["best_unreliability"]).as_py()),
    ]
    # The exact solver would head every problem, which says nothing.
    rank = (not solver_entry(configuration.solver).exact, median or 0.0, found / len(runs))
    return {"problem": configuration.problem, "pooled": pooled, "rank": rank, "cells": cells}


def _paths(ending: Ending) -> list[str]:
    folder = ending.results.folder
    with suppress(ValueError):
        folder = folder.relative_to(Path.cwd())
    rows = [["Report", str(folder / ending.report.name)]] if ending.report else []
    rows += [["Tables" * (name == TABLES[0]), str(folder / f"{name}.parquet")] for name in TABLES]
    if ending.mirror and ending.logged and not ending.logged.error:
        store = ending.mirror.store
        if store.own and store.database:
            rows.append(["MLflow", str(folder / store.database.name)])
            rows.append(["", f"open it with: morap ui {shlex.quote(str(folder))}"])
        else:
            rows.append(["MLflow", store.address])
    return [f"{name:<8}{text}" for name, text in rows]
