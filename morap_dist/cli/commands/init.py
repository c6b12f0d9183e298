"""`morap init`: write a starter study, problem and component table."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from morap_dist.util.errors import InputError

_STARTER = Path(__file__).parents[2] / "starter"
_FILES = {
    "parts.csv": "the component types",
    "problem.toml": "the limits and rules",
    "study.toml": "the solvers, settings and seeds",
}


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Made if it does not exist.")],
) -> None:
    """Write a starter study, problem and component table to edit."""
    from morap_dist.cli.output.console import print_result

    if taken := [name for name in _FILES if os.path.lexists(folder / name)]:
        raise InputError(
            f"{folder} already holds {', '.join(taken)}. Nothing was written. Name another folder."
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in _FILES:
            (folder / name).write_bytes((_STARTER / name).read_bytes())
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written: {error.strerror}. Name another folder."
        ) from None
    lines = [
        f"Wrote in {folder}:",
        *(f"  {name:14}{role}" for name, role in _FILES.items()),
        "Next:",
        f"  morap solve {shlex.quote(str(folder / 'problem.toml'))}",
        f"  morap run {shlex.quote(str(folder / 'study.toml'))}",
    ]
    print_result("\n".join(lines) + "\n")
