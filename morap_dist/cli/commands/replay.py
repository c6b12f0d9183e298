"""`morap replay`: run one stored run again, and say whether it is identical."""

import sys
import traceback
from typing import Annotated

import typer

from morap_dist.cli.commands.sync import Folder

Key = Annotated[str, typer.Argument(metavar="KEY", help="A run's key, or the start of it.")]


def replay(folder: Folder, key: Key) -> None:
    """Run one run again, without Ray, and say whether the result is identical."""
    from morap_dist.cli.output.console import print_result
    from morap_dist.results.reader import open_results
    from morap_dist.study.replay import find_differences, find_run, is_same_solver, rebuild_run
    from morap_dist.study.summary import make_printable
    from morap_dist.util.formatting import wrap_text
    from morap_dist.util.progress import show_spinner

    def say(text: str) -> None:
        print_result(wrap_text(make_printable(text)) + "\n")

    results = open_results(folder)
    run = find_run(results, key)
    say(f"Run {run.key}: {run.configuration.name}, seed {run.seed}.")
    if error := run.row["error"][0].as_py():
        say(f"It had failed: {error}")
    with show_spinner("Running it again"):
        problem, solver = rebuild_run(results, run)
        try:
            outcome = solver.run(problem, run.seed)
        except (Exception, SystemExit):
            traceback.print_exc(file=sys.stderr)
            say("It fails again." if error else "Different: it fails now.")
            raise typer.Exit(1) from None
        unequal = find_differences(results, run, problem, outcome)
    if not unequal:
        size = f"front size {len(outcome.totals):,}, {outcome.evaluations:,} evaluations"
        say(f"The result is identical: {size}.")
        return
    say("Different: it succeeds now." if error else f"Different in: {', '.join(unequal)}.")
    if not is_same_solver(results, run.configuration, solver):
        say("The solver has changed since, so `morap run` would compute this run under a new key.")
    elif not solver.seeded and not (outcome.proven and run.row["proven"][0].as_py()):
        say("The exact solver stopped at its time limit, which depends on the machine.")
    raise typer.Exit(1)
