"""What `morap tune` prints."""

import shlex
import sys
from contextlib import suppress
from pathlib import Path

import typer

from morap_dist.cli.output.console import print_result
from morap_dist.cli.output.study_output import name_table
from morap_dist.study.session import Ending
from morap_dist.study.summary import printable, remarks, succeeded
from morap_dist.tuning.holdout import Trial, finding, solver_block
from morap_dist.tuning.run import BLOCK_FILE, CANDIDATES_FILE, Tuned
from morap_dist.tuning.schema import Range, Value
from morap_dist.tuning.search import DROPPED
from morap_dist.tuning.task import SINGLE_OBJECTIVE, Task
from morap_dist.util.formatting import (
    format_number,
    format_p_value,
    format_ratio,
    format_setting,
    pluralize,
    wrap_text,
)

_MOST_ROWS = 24


def print_task(task: Task) -> None:
    table, (search, test) = task.table, task.most_runs
    lines = [
        f"{task.study.name}: {pluralize(table.candidates, 'candidate')} for {table.use} on "
        f"{pluralize(len(task.problems), 'problem')}, judged by {task.metric}.",
        *(f"  {name} = {format_setting(value)}" for name, value in task.fixed.items()),
        *(f"  {name}: {_described(each)}" for name, each in task.searched.items()),
        f"At most {search:,} runs for the search, and {test:,} to test its winner.",
    ]
    print_result("".join(f"{wrap_text(printable(line))}\n" for line in lines))


def conclude(task: Task, tuned: Tuned) -> None:
    """Print the winner, its test and the paths. Exits with status 1 unless all went well."""
    endings = [each for each in (tuned.search, tuned.test) if each]
    dropped = sum(each.state == DROPPED for each in tuned.candidates)
    runs = sum(each.results.record.run_count for each in endings)
    head = (
        f"{task.study.name}: {pluralize(len(tuned.candidates) - 1, 'candidate')}, "
        f"{dropped:,} dropped early. "
        f"{pluralize(runs, 'run')}, {sum(each.computed for each in endings):,} computed."
    )
    lines = [wrap_text(printable(head)), ""]
    if tuned.winner and tuned.test:
        lines += [solver_block(task, tuned.winner), wrap_text(finding(task, tuned.trials)), ""]
        lines += [*_table(task, tuned.trials), *_paths(tuned.search, tuned.test), ""]
    else:
        lines += ["There is no winner: every candidate had a run that failed.", ""]
    print_result("\n".join(lines))
    for remark in dict.fromkeys(remark for each in endings for remark in remarks(each)):
        print(remark, file=sys.stderr)
    if not all(map(succeeded, endings)):
        raise typer.Exit(1)


def _described(searched: Range | tuple[Value, ...]) -> str:
    if not isinstance(searched, Range):
        return "one of " + ", ".join(map(format_setting, searched))
    kind = "whole numbers" if isinstance(searched.low, int) else "numbers"
    scale = ", on a log scale" * searched.log
    return f"{kind} from {format_setting(searched.low)} to {format_setting(searched.high)}{scale}"


def _table(task: Task, trials: list[Trial]) -> list[str]:
    if not trials:
        return []
    shown = format_ratio if task.metric in ("hypervolume_ratio", "exact_share") else format_number
    rows = [["problem", "winner", "defaults", "wins", "p", "verdict"]]
    for each in trials[:_MOST_ROWS]:
        figures = [
            shown(each.tuned),
            shown(each.defaults),
            f"{each.wins:.2f}",
            format_p_value(each.p),
        ]
        rows.append([each.problem, *figures, each.verdict])
    single = task.metric == SINGLE_OBJECTIVE
    metric = "the unreliability or resource that is minimised" if single else task.metric
    note = f"Medians of {metric}. Wins: the chance that a run of the winner is the better one."
    if len(trials) > _MOST_ROWS:
        note += f" Shown: {_MOST_ROWS} of {len(trials):,} problems."
    return [*name_table(rows), wrap_text(note), ""]


def _paths(search: Ending, test: Ending) -> list[str]:
    folder, search_folder = (_short(each.results.folder) for each in (test, search))
    rows = [("Winner", folder / BLOCK_FILE), ("Candidates", folder / CANDIDATES_FILE)]
    rows += [("Report", folder / test.report.name)] if test.report else []
    lines = [f"{name:<12}{path}" for name, path in [*rows, ("Search", search_folder)]]
    if search.mirror and search.logged and not search.logged.error:
        store = search.mirror.store
        where = f"morap ui {shlex.quote(str(search_folder))}" if store.own else store.address
        lines.append(f"{'MLflow':<12}{where}")
    return lines


def _short(path: Path) -> Path:
    with suppress(ValueError):
        return path.relative_to(Path.cwd())
    return path
