"""What `morap run` prints at its end."""

import json
import shlex
import sys
from contextlib import suppress
from typing import TYPE_CHECKING

import typer

from morap_dist.cli.output.console import out, print_result
from morap_dist.cli.output.plain_text import GAP, align_columns, clip_text
from morap_dist.report.stamp import stamp_findings
from morap_dist.results.manifest import StudyRecord, digest
from morap_dist.results.paths import TABLES
from morap_dist.results.reader import ResultsReader
from morap_dist.study.session import StudyOutcome
from morap_dist.study.summary import has_succeeded, list_warnings, make_printable
from morap_dist.util.files import shorten_path, write_atomically
from morap_dist.util.formatting import pluralize, wrap_text

if TYPE_CHECKING:
    from morap_dist.study.dry_run import Estimate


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
                *_tabulate_configurations(results),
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


def print_estimate(record: StudyRecord, estimate: "Estimate") -> None:
    """Print the size of a study and its estimated time, for a dry run."""
    from morap_dist.analysis.summary import describe_size

    counts, *time = estimate.describe()
    lines = [make_printable(describe_size(record)), counts, *map(wrap_text, time)]
    print_result("\n".join([*lines, ""]))


def _tabulate_configurations(results: ResultsReader) -> list[str]:
    cells, notes = _recall_summary(results)
    return tabulate_names(cells) + [wrap_text(make_printable(note)) for note in notes]


def _recall_summary(results: ResultsReader) -> tuple[list[list[str]], list[str]]:
    """Return the study's summary. The folder keeps the last, as it takes tests of all the runs."""
    path, stamp = results.folder / ".summary.json", stamp_findings(results)
    with suppress(OSError, ValueError, TypeError):
        known, cells, notes = json.loads(path.read_bytes())
        if known == digest([stamp, cells, notes]):
            return cells, notes
    from morap_dist.analysis.summary import summarise_study

    cells, notes = summarise_study(results)
    with suppress(OSError):
        write_atomically(path, json.dumps([digest([stamp, cells, notes]), cells, notes]).encode())
    return cells, notes


def tabulate_names(cells: list[list[str]]) -> list[str]:
    """Return the lines of a table whose first column wraps long names into the room left."""
    room = out.width - len(GAP) - len(align_columns([row[1:] for row in cells])[0])
    lines = []
    for row in cells:
        *above, last = _wrap_name(make_printable(row[0]), max(room, 20))
        lines += [[each, *[""] * (len(row) - 1)] for each in above] + [[last, *row[1:]]]
    return [line.rstrip() for line in align_columns(lines, left=1)]


def _wrap_name(name: str, room: int) -> list[str]:
    """Break a name at its spaces into lines of at most `room` cells, indenting the later ones."""
    if len(name.partition(" ")[0]) > room:
        # The solver follows the problem, and would be what is cut off.
        name = name.replace("/", "/ ", 1)
    lines = [""]
    for word in name.split(" "):
        if lines[-1] and len(lines[-1]) + 1 + len(word) > room:
            lines.append(" ")
        lines[-1] += f" {word}" if lines[-1] else word
    return [clip_text(line, room) for line in lines]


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
