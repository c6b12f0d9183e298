"""`morap ui`: MLflow's UI on a results folder."""

from typing import Annotated

import typer

from morap_dist.cli.commands.sync import ExperimentName, Folder, StoreUri, log_with_progress


def ui(
    folder: Folder,
    port: Annotated[
        int | None,
        typer.Option(
            min=0,
            max=65535,
            metavar="P",
            help="The port on 127.0.0.1. Default: 5000, or the next that is free.",
            show_default=False,
        ),
    ] = None,
    tracking_uri: StoreUri = None,
    experiment: ExperimentName = None,
) -> None:
    """Start the MLflow UI, and print links to the study's tables and charts."""
    from morap_dist.tracking.mirror import Mirror
    from morap_dist.tracking.ui import UiServer

    mirror = Mirror(folder.expanduser(), tracking_uri, experiment, log=None)
    server, is_ours = UiServer(mirror.store, port), mirror.store.is_database
    logged = log_with_progress(mirror)
    if logged.experiment_id is None:
        raise typer.Exit(1)
    if is_ours:
        typer.echo("Starting the MLflow UI...", err=True)
    try:
        with server:
            (title, table), *others = server.links(mirror, logged).items()
            # Scripts read the first link from standard output.
            typer.echo(f"{title}:", err=True)
            print(table, flush=True)
            typer.echo("\n".join(f"{title}:\n{link}" for title, link in others), err=True)
            if is_ours:
                typer.echo("Open a link in a browser. Ctrl-C stops the UI.", err=True)
                server.wait()
    except OSError as failure:
        typer.echo(failure, err=True)
        raise typer.Exit(1) from None
    raise typer.Exit(1 if logged.error else 0)
