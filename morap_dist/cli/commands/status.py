"""`morap status`: what is done, failed, missing and not yet logged."""

import shlex
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

import typer

from morap_dist.cli.commands.sync import Folder

if TYPE_CHECKING:
    from morap_dist.results.reader import ResultsReader

_MOST_ROWS = 15


def status(folder: Folder) -> None:
    """Show what is done, failed, missing and not yet logged. Changes nothing."""
    from morap_dist.cli.output.console import print_result
    from morap_dist.results.index import DONE, FAILED, MISSING
    from morap_dist.results.paths import MANIFEST, STUDY_COPY
    from morap_dist.results.reader import open_results
    from morap_dist.study.summary import describe_failures, make_printable
    from morap_dist.tracking.status import logging_status
    from morap_dist.util.formatting import wrap_text

    results = open_results(folder)
    record, place = results.record, shlex.quote(str(folder))
    done, failed, missing = (results.index.count(each) for each in (DONE, FAILED, MISSING))
    logged = logging_status(results)
    lines = [
        f"{make_printable(record.name)}: {done:,} of {record.run_count:,} runs done, "
        f"{failed:,} failed, {missing:,} missing.",
        f"MLflow: {logged.logged:,} logged, {logged.missing:,} not yet logged"
        + (f", in\n  {logged.address}" if logged.address else ". No store has been used."),
    ]
    if earlier := _count_earlier_runs(results):
        lines.append(
            wrap_text(f"Kept from earlier forms of the study, in no table: {earlier:,} runs.")
        )
    inputs = [
        f"{kind}/{each.id}" for each in record.problems for kind in ("problems", "references")
    ]
    inputs += {each.source for each in record.configurations if each.source}
    changed = results.find_changed([MANIFEST, STUDY_COPY, *inputs])
    lines += [f"{path} is damaged, missing or edited." for path in changed[:_MOST_ROWS]]
    if failed or missing:
        lines += ["", *_tabulate_unfinished(results)]
    if failures := describe_failures(results):
        lines += ["", failures]
    writer = results.layout.new_lock().holder
    lines += _name_long_runs(results, going=bool(writer))
    if writer:
        lines += ["", wrap_text(f"A command ({make_printable(writer)}) is writing to this folder.")]
    elif failed or missing:
        lines += ["", f"To run the rest: morap run STUDY --out {place}"]
    elif changed:
        lines += ["", f"To write such files again: morap run STUDY --out {place}"]
    elif logged.missing:
        lines += ["", f"To log them: morap sync {place}"]
    print_result("\n".join([*lines, ""]))
    if failed or missing or changed or (logged.address and logged.missing):
        raise typer.Exit(1)


def _name_long_runs(results: "ResultsReader", going: bool) -> list[str]:
    """Return lines on the long runs that are going, or were when the last command was stopped."""
    from morap_dist.results.long_runs import read_long_runs
    from morap_dist.study.summary import make_printable

    runs = read_long_runs(results.folder)
    if not runs:
        return []
    heading = "Running longest:" if going else "Running longest when the last command stopped:"
    names = [f"  {make_printable(run.describe() if going else run.name)}" for run in runs]
    advice = "To stop runs that take too long, set run_timeout in the study file."
    return ["", heading, *names, advice]


def _tabulate_unfinished(results: "ResultsReader") -> Iterator[str]:
    """Yield the lines of a table of the configurations with failed or missing runs."""
    from morap_dist.cli.output.study_output import tabulate_names
    from morap_dist.results.index import DONE, FAILED, MISSING

    rows = []
    for each in results.record.configurations:
        runs = results.numbering.of_configuration(each)
        counts = [results.index.count(state, runs) for state in (DONE, FAILED, MISSING)]
        if counts[0] < each.run_count:
            rows.append([each.name, *(f"{count:,}" for count in counts)])
    yield from tabulate_names([["configuration", "done", "failed", "missing"], *rows[:_MOST_ROWS]])
    if len(rows) > _MOST_ROWS:
        yield f"... and {len(rows) - _MOST_ROWS:,} more configurations."


def _count_earlier_runs(results: "ResultsReader") -> int:
    """Count the stored runs that the study, as it now stands, does not include."""
    from morap_dist.results.batch_file import read_batch_file
    from morap_dist.results.paths import DamagedFile

    count, layout = results.index.unused_runs, results.layout
    others = {path.name for path in layout.batches.glob("*")}
    others -= {each.id for each in results.record.problems}
    for name in (name for problem_id in others for name in layout.batch_names(problem_id)):
        with suppress(DamagedFile):
            count += len(read_batch_file(layout.batches / name, ["seed"]))
    return count
