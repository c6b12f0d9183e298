"""`morap run`: run what a results folder lacks of a study."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from morap_dist.cli.commands.sync import ExperimentName, Log, LogOption, StoreUri
from morap_dist.cli.options import ColumnOption, parse_columns

StudyArgument = Annotated[Path, typer.Argument(metavar="STUDY", help="A study file.")]
OutOption = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The results folder. Default: results/<study>."),
]
AddressOption = Annotated[
    str | None,
    typer.Option(
        metavar="HOST:PORT",
        help="Join this Ray cluster. Default: RAY_ADDRESS, else Ray starts on this machine.",
    ),
]
WorkersOption = Annotated[
    int | None, typer.Option(metavar="N", help="The cores to use. Default: all.")
]
NoTracking = Annotated[bool, typer.Option("--no-tracking", help="Log nothing to MLflow.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Write no report.")]
DryRun = Annotated[
    bool, typer.Option("--dry-run", help="Count the runs and estimate their time. Write nothing.")
]


def run(
    study: StudyArgument,
    out: OutOption = None,
    address: AddressOption = None,
    workers: WorkersOption = None,
    tracking_uri: StoreUri = None,
    experiment: ExperimentName = None,
    log: LogOption = Log.RUNS,
    no_tracking: NoTracking = False,
    no_report: NoReport = False,
    dry_run: DryRun = False,
    column: ColumnOption = None,
) -> None:
    """Run a study's missing runs, log them to MLflow and write the report."""
    with handle_interruptions():
        from morap_dist.cli.output.study_output import print_estimate, print_outcome
        from morap_dist.study.run import execute_study, plan_study
        from morap_dist.study.schema import read_study
        from morap_dist.study.session import Options

        plan, folder = plan_study(read_study(study, parse_columns(column), out), out)
        options = Options(
            address, workers, tracking_uri, not no_tracking, not no_report, experiment, log.value
        )
        if dry_run:
            from morap_dist.study.dry_run import estimate_study

            print_estimate(plan.record, estimate_study(plan, folder, options))
        else:
            print_outcome(execute_study(plan, folder, options))


@contextmanager
def handle_interruptions() -> Iterator[None]:
    """End the command with advice on resuming after Ctrl-C, SIGTERM, or a disk or Ray fault."""
    go_on = "The finished runs are kept. Run the same command again to resume."
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    usual_hook, sys.unraisablehook = sys.unraisablehook, _resend_interrupt
    try:
        yield
    except KeyboardInterrupt:
        print(f"Interrupted. {go_on}", file=sys.stderr)
        raise typer.Exit(130) from None
    except OSError as error:
        error.add_note(go_on)
        raise
    finally:
        sys.unraisablehook = usual_hook


def _resend_interrupt(dropped: "sys.UnraisableHookArgs") -> None:
    """Raise again an interrupt that Python dropped in a finaliser or a compiler's callback."""
    if dropped.exc_type is KeyboardInterrupt:
        threading.Timer(0.01, os.kill, (os.getpid(), signal.SIGINT)).start()
    else:
        sys.__unraisablehook__(dropped)
