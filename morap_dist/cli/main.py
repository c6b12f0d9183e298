"""The entry point: the list of commands, and how errors become exit statuses."""

import atexit
import gc
import os
import sys
from contextlib import suppress
from importlib import import_module
from typing import Annotated

import typer

from morap_dist.util.errors import InputError
from morap_dist.util.version import __version__

BAD_INPUT = 2
INTERRUPTED = 130

# Each command is the function of that name in the module of that name.
COMMANDS = (
    *("solve", "evaluate", "check", "problems"),
    *("init", "run", "tune"),
    *("report", "ui", "status", "sync", "replay"),
)

# Plain help: Typer's boxed kind prints <bool> beside a flag, as if it took a value.
app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for name in COMMANDS:
    command = getattr(import_module(f"morap_dist.cli.commands.{name}"), name)
    app.command(short_help=command.__doc__)(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"morap {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Redundancy allocation: solve one problem, or run a study of many seeded runs."""


def main() -> None:
    """Run the command line. Bad input exits with status 2, and an interrupt with 130."""
    # Imports make a million lasting objects, which the collector would scan again and again.
    gc.set_threshold(200_000)
    try:
        app(prog_name="morap")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    finally:
        gc.freeze()
        # Only a user's solver brings in code that may print so late.
        if "morap_dist.solvers.custom.runner" in sys.modules:
            atexit.register(_seal_output)


def _seal_output() -> None:
    """Send to standard error what a solver's libraries still print as the process ends."""
    with suppress(OSError, ValueError):
        if sys.stdout:
            sys.stdout.flush()
        os.dup2(2, 1)
