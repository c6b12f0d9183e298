"""`morap archive`: pack a study as a supplement to a paper."""

from pathlib import Path
from typing import Annotated

import typer

from morap_dist.cli.commands.sync import Folder


def archive(
    folder: Folder,
    file: Annotated[Path, typer.Argument(metavar="FILE.zip", help="The archive to write.")],
    keep_names: Annotated[
        bool,
        typer.Option("--keep-names", help="Accept files of yours that name your user or a path."),
    ] = False,
) -> None:
    """Pack a study as a supplement that anyone can run again, and that names no one."""
    from morap_dist.api import publishing
    from morap_dist.util.progress import show_spinner

    with show_spinner("Writing the archive"):
        publishing.archive(folder, file, keep_names=keep_names)
    print(file)
