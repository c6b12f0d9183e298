"""The entry point: the list of commands, and how errors become exit statuses."""

import atexit
import errno
import gc
import os
import shutil
import sys
import tempfile
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from morap_dist.util.errors import InputError
from morap_dist.util.version import __version__

FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130

# A disk with less room than this may be the one that refused a write.
_NEARLY_FULL = 1_000_000

# Each command is the function of that name in the module of that name.
COMMANDS = (
    *("solve", "evaluate", "check", "problems"),
    *("init", "run", "tune"),
    *("compare", "report", "ui", "status", "sync", "replay"),
    *("merge", "archive", "compile"),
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
    """Run the command line. It exits with 1 on a failure, 2 on bad input and 130 on Ctrl-C."""
    # Imports make a million lasting objects, which the collector would scan again and again.
    gc.set_threshold(200_000)
    try:
        app(prog_name="morap")
    except (InputError, OSError) as error:
        if isinstance(error, OSError) and getattr(error, "is_from_user_code", False):
            # Its traceback shows the line in the user's own code.
            raise
        full = _find_full_disk(error)
        lines = [f"error: {error}", *getattr(error, "__notes__", [])]
        # An error that was reworded on its way here names the place itself.
        if full is error and (folders := _name_full_folders(full)):
            lines[0] = f"error: {os.strerror(full.errno or 0)}. Free some space in {folders}."
        print(*lines, sep="\n", file=sys.stderr)
        sys.exit(BAD_INPUT if isinstance(error, InputError) and not full else FAILED)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    finally:
        gc.freeze()
        # Only a user's solver brings in code that may print so late.
        if "morap_dist.solvers.custom.runner" in sys.modules:
            atexit.register(_seal_output)


def _find_full_disk(error: BaseException | None) -> OSError | None:
    """Return the error of a full disk or quota that led to this one, if one did."""
    while error is not None:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            return error
        error = error.__cause__ or error.__context__
    return None


def _name_full_folders(error: OSError) -> str:
    """Name the folder of the file that could not be written.

    A failed write to an open file names none. Then those that any command may write to are tried.
    """
    if isinstance(error.filename, str | os.PathLike):
        return str(Path(error.filename).absolute().parent)
    cache = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    folders = Path.cwd(), os.environ.get("TMPDIR") or tempfile.gettempdir(), cache
    return " or ".join(
        str(each)
        for each in dict.fromkeys(Path(folder).expanduser() for folder in folders)
        if each.is_dir() and shutil.disk_usage(each).free < _NEARLY_FULL
    )


def _seal_output() -> None:
    """Send to standard error what a solver's libraries still print as the process ends."""
    with suppress(OSError, ValueError):
        if sys.stdout:
            sys.stdout.flush()
        os.dup2(2, 1)
