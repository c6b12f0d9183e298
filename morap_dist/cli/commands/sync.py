"""`morap sync`: log to an MLflow store whatever it lacks."""

import signal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from morap_dist.tracking.mirror import Logged, Mirror

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.")]
StoreUri = Annotated[
    str | None,
    typer.Option(
        "--tracking-uri",
        metavar="URI",
        help="An MLflow server or database. Default: MLFLOW_TRACKING_URI, else DIR/mlflow.db.",
        show_default=False,
    ),
]


def sync(folder: Folder, tracking_uri: StoreUri = None) -> None:
    """Log to MLflow whatever it lacks, checking every run."""
    from morap_dist.tracking.mirror import Mirror

    mirror = Mirror(folder.expanduser(), tracking_uri, verify=True)
    try:
        logged = log_with_progress(mirror)
    except KeyboardInterrupt:
        typer.echo("Interrupted. The same command logs the rest.", err=True)
        raise
    if logged.error:
        raise typer.Exit(1)
    written = "1 run" if logged.logged == 1 else f"{logged.logged:,} runs"
    print(f"Logged {written}. Experiment '{logged.experiment_name}' is up to date in")
    print(mirror.store.address)


def log_with_progress(mirror: "Mirror") -> "Logged":
    """Check that the folder holds results, log them, and say what was repaired or went wrong."""
    from rich.progress import MofNCompleteColumn, Progress

    from morap_dist.cli.output.console import err
    from morap_dist.results.reader import open_results

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Reading the index names any damaged file.
    _ = open_results(mirror.folder).index
    columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn())
    bar = Progress(*columns, console=err, transient=True, disable=not err.is_terminal)
    with mirror, bar:
        task = bar.add_task("Logging to MLflow", total=None)
        if not err.is_terminal:
            typer.echo("Logging to MLflow...", err=True)
        logged = mirror.finish(lambda done, total: bar.update(task, completed=done, total=total))
    for message in (*logged.notices, *([mirror.advice(logged)] if logged.error else [])):
        typer.echo(message, err=True)
    return logged
