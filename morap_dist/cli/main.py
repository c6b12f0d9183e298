"""The entry point: the list of commands, and how errors become exit statuses."""

import gc
import sys
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from morap_dist import __version__
from morap_dist.errors import InputError

BAD_INPUT = 2
INTERRUPTED = 130

# Each command is the function of that name in the module of that name.
COMMANDS = {
    "One problem": ("solve", "evaluate", "problems"),
    "Studies": ("init", "run", "tune"),
    "Results folders": ("report", "ui", "status", "sync", "replay"),
}


class _PlainHelp(TyperCommand):
    """Typer's boxed help prints <bool> beside a flag, as if it took a value."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options | {"rich_markup_mode": None})


app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for panel, names in COMMANDS.items():
    for name in names:
        module = import_module(f"morap_dist.cli.{name}")
        app.command(cls=_PlainHelp, rich_help_panel=panel)(getattr(module, name))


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
