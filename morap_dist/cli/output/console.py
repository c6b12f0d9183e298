"""The consoles that all commands share: results on `out`, progress and messages on `err`.

Neither reads markup or emoji codes in a string, so users' names print as they are. Style text
with `style=` or `rich.text.Text`.
"""

import os
import sys

from rich.console import Console

from morap_dist.util.errors import InputError

_ASCII_SIGNS = str.maketrans({"≤": "<=", "≥": ">=", "×": "x", "−": "-", "…": "~"})

out = Console(markup=False, emoji=False, highlight=False)
err = Console(markup=False, emoji=False, highlight=False, stderr=True)


def print_result(text: str) -> None:
    """Write text as it is. A reader that leaves early, as `head` does, is no fault."""
    if sys.stdout is None:
        return
    try:
        sys.stdout.write(_make_encodable(text, sys.stdout.encoding))
        sys.stdout.flush()
    except OSError as error:
        # Python flushes once more as it exits, and would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise InputError(f"the output cannot be written: {error.strerror}.") from None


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
