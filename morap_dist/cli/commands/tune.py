"""`morap tune`: search a solver's settings, and test the winner against the defaults."""

from typing import Annotated

import typer

from morap_dist.cli.commands.run import (
    AddressOption,
    NoReport,
    NoTracking,
    OutOption,
    StudyArgument,
    WorkersOption,
    handle_interruptions,
)
from morap_dist.cli.commands.sync import ExperimentName, Log, LogOption, StoreUri
from morap_dist.cli.options import ColumnOption, parse_columns

DryRun = Annotated[
    bool, typer.Option("--dry-run", help="Show what would be searched, and count the runs.")
]


def tune(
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
    """Search a solver's settings, and test the winner on new seeds."""
    with handle_interruptions():
        from morap_dist.cli.output.tune_output import print_outcome, print_task
        from morap_dist.study.schema import read_study
        from morap_dist.study.session import Options
        from morap_dist.tuning import run

        task = run.load_task(read_study(study, parse_columns(column), out))
        options = Options(
            address, workers, tracking_uri, not no_tracking, not no_report, experiment, log.value
        )
        if dry_run:
            print_task(task)
        else:
            print_outcome(task, run.tune(task, out, options))
