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
    """Start the MLflow UI, and print a link to the study's runs."""
    from morap_dist.tracking.catching_up import check_viewable
    from morap_dist.tracking.mirror import Mirror
    from morap_dist.tracking.ui import Server, ServerFailed, choose_port

    mirror = Mirror(folder.expanduser(), tracking_uri, experiment)
    store = mirror.store
    check_viewable(store, port)
    logged = log_with_progress(mirror)
    if logged.experiment_id is None:
        raise typer.Exit(1)
    if store.is_server:
        _print_links(store.address, logged.experiment_id, logged.has_view)
        raise typer.Exit(1 if logged.error else 0)
    typer.echo("Starting the MLflow UI...", err=True)
    try:
        with Server(store, choose_port(port)) as server:
            _print_links(server.url, logged.experiment_id, logged.has_view)
            typer.echo("Open a link in a browser. Ctrl-C stops the UI.", err=True)
            server.wait()
    except ServerFailed as failure:
        typer.echo(f"The MLflow server stopped. Its last output:\n{failure}", err=True)
        raise typer.Exit(1) from None


def _print_links(server: str, experiment_id: str, has_view: bool) -> None:
    from morap_dist.tracking.view import ui_link

    print(ui_link(server, experiment_id, has_view), flush=True)
    if has_view:
        charts = ui_link(server, experiment_id, has_view, charts=True)
        typer.echo(f"The Pareto fronts in one chart:\n{charts}", err=True)
