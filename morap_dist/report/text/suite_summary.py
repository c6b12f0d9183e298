"""Sum up a suite in a few lines for the terminal, from the rows of the report's tables."""

from typing import TYPE_CHECKING

from morap_dist.analysis.suite import records
from morap_dist.analysis.suite.contest import Contest
from morap_dist.analysis.suite.criteria import FRONTS
from morap_dist.analysis.suite.model import Suite, load_suite
from morap_dist.report import suite_wording as words
from morap_dist.report.text.suite_findings import describe_leader, list_caveats
from morap_dist.util.formatting import ABSENT

if TYPE_CHECKING:
    from morap_dist.results.reader import ResultsReader


def summarise_suite(results: "ResultsReader", most: int) -> tuple[list[list[str]], list[str]]:
    """Return a table of at most that many solvers, under a header, and paragraphs to follow it."""
    suite = load_suite(results)
    efforts = {row["solver"]: row for row in records.effort_rows(suite)}
    names = list(
        dict.fromkeys([*(n for each in suite.contests for n in each.mean_ranks), *efforts])
    )
    columns = {
        "solver": dict(zip(names, names, strict=True)),
        "problems": {name: f"{row['problems']:,}" for name, row in efforts.items()},
        "runs": {name: _count_runs(row) for name, row in efforts.items()},
    }
    for contest in suite.contests:
        columns |= _contest_columns(suite, contest)
    columns["seconds"] = {
        name: words.format_seconds(row["seconds"]) for name, row in efforts.items()
    }
    rows = [[cells.get(name, ABSENT) for cells in columns.values()] for name in names[:most]]
    notes = [_explain_columns(list(columns))]
    if len(names) > most:
        notes.append(f"Shown: the first {most} of {len(names):,} solvers, by mean rank.")
    if any(row["failed"] for row in efforts.values()):
        notes.append("Runs: those that did not fail. A failed run counts as the worst in quality.")
    for contest in suite.contests[:1]:
        notes.append(describe_leader(contest, suite.pairs[contest]))
        notes.append(list_caveats(contest, suite.pairs[contest]))
    for contest in suite.contests[1:]:
        if (note := words.block_note(contest)) not in ("", words.block_note(suite.contests[0])):
            notes.append(f"For the excess:{note}")
    return [list(columns), *rows], [note.replace("\u00a0", " ") for note in notes if note]


def _contest_columns(suite: Suite, contest: Contest) -> dict[str, dict[str, str]]:
    """Return a contest's medians by solver and, for the leading contest, the shares of targets."""
    rows, criterion = list(records.solver_rows(suite, contest)), contest.criterion
    medians = {row["solver"]: words.format_value(criterion, row["median"]) for row in rows}
    columns = {"hypervolume" if criterion is FRONTS else "excess": medians}
    if contest is suite.contests[0]:
        columns["targets"] = {
            row["solver"]: words.format_share(row["targets_reached"]) for row in rows
        }
    return columns


def _count_runs(effort: records.Row) -> str:
    runs, failed = effort["runs"], effort["failed"]
    return f"{runs - failed:,} of {runs:,}" if failed else f"{runs:,}"


def _explain_columns(headers: list[str]) -> str:
    meanings = {
        "hypervolume": "Hypervolume: the ratio to the reference front's.",
        "excess": "Excess: of the best design over the optimum.",
        "seconds": "Each median is over the problems, of the median run on each.",
        "targets": "Targets: the share of its fixed levels that the runs reached.",
    }
    return " ".join(meanings[each] for each in headers if each in meanings)
