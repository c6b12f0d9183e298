"""The consoles that all commands share: results on `out`, progress and messages on `err`.

Neither reads markup or emoji codes in a string, so users' names print as they are. Style text
with `style=` or `rich.text.Text`.
"""

import io
import os
import sys

from rich.console import Console

_ASCII_SIGNS = str.maketrans({"≤": "<=", "≥": ">=", "×": "x", "−": "-", "…": "~"})

out = Console(markup=False, emoji=False, highlight=False)
err = Console(markup=False, emoji=False, highlight=False, stderr=True)


def print_result(text: str, *, utf8: bool = False) -> None:
    """Write text as it is. A reader that leaves early, as `head` does, is no fault.

    Text for people is in the console's encoding. Set `utf8` for a file that programs read.
    """
    if sys.stdout is None:
        return
    try:
        if utf8 and isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        sys.stdout.write(_make_encodable(text, sys.stdout.encoding))
        sys.stdout.flush()
    except OSError as error:
        # Python flushes once more as it exits, and would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise OSError(f"Cannot write the output: {error.strerror}.") from error


def print_message(text: str) -> None:
    """Print to standard error, wrapped on a terminal and on one line in a log."""
    err.print(_make_encodable(text, err.encoding), soft_wrap=not err.is_terminal)


def _make_encodable(text: str, encoding: str | None) -> str:
    """Return the text with the characters that the encoding lacks spelt out in ASCII."""
    encoding = encoding or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        return text.translate(_ASCII_SIGNS).encode(encoding, "backslashreplace").decode(encoding)
    return text
