"""`morap merge`: make one results folder from the runs of several."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from morap_dist.cli.commands.run import NoReport


def merge(
    out: Annotated[Path, typer.Argument(metavar="OUT", help="The results folder to write.")],
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Those to read.")],
    no_report: NoReport = False,
) -> None:
    """Make one results folder with the runs of several, each once."""
    from morap_dist.api import folders as stored
    from morap_dist.api import publishing
    from morap_dist.util.progress import show_spinner

    with show_spinner("Merging"):
        state = stored.status(publishing.merge(folders, out, report=not no_report))
    print(f"{out}: {state.done:,} runs done, {state.failed:,} failed, {state.missing:,} missing.")
    print(f"To log them to MLflow: morap sync {shlex.quote(str(out))}")
