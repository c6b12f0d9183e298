"""`morap sync`: log to an MLflow store whatever it lacks."""

import signal
from enum import StrEnum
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
ExperimentName = Annotated[
    str | None,
    typer.Option(
        "--experiment",
        metavar="NAME",
        help="The MLflow experiment. Default: MLFLOW_EXPERIMENT_NAME, else the one that the folder "
        "last used, else the study's name.",
        show_default=False,
    ),
]


class Log(StrEnum):
    RUNS = "runs"
    CONFIGURATIONS = "configurations"
    FRONTS = "fronts"


LogOption = Annotated[
    Log,
    typer.Option(
        "--log",
        help="What MLflow gets: each run, with the fronts of the first seeds; only the "
        "configurations, with tables of their runs, which is fastest; or each run with its front.",
    ),
]


def sync(
    folder: Folder,
    tracking_uri: StoreUri = None,
    experiment: ExperimentName = None,
    log: LogOption = Log.RUNS,
) -> None:
    """Log to MLflow whatever it lacks, checking every run and its files."""
    from morap_dist.tracking.mirror import Mirror
    from morap_dist.util.formatting import pluralize

    mirror = Mirror(folder.expanduser(), tracking_uri, experiment, log.value, verify=True)
    try:
        logged = log_with_progress(mirror)
    except KeyboardInterrupt:
        typer.echo("Interrupted. The same command logs the rest.", err=True)
        raise
    if logged.error:
        raise typer.Exit(1)
    written = "the configurations" if log is Log.CONFIGURATIONS else pluralize(logged.logged, "run")
    print(f"Logged {written}. Experiment '{logged.experiment_name}' is up to date in")
    print(mirror.store.address)


def log_with_progress(mirror: "Mirror") -> "Logged":
    """Log the folder, and say what went wrong."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    logged = mirror.catch_up()
    if logged.error:
        typer.echo(mirror.advice(logged), err=True)
    return logged
