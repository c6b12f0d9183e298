"""The consoles that all commands share: results on `out`, progress and messages on `err`.

Neither reads markup or emoji codes in a string, so users' names print as they are. Style text
with `style=` or `rich.text.Text`.
"""

import sys

from rich.console import Console

_ASCII_SIGNS = str.maketrans({"≤": "<=", "≥": ">=", "×": "x", "−": "-", "…": "~"})

out = Console(markup=False, emoji=False, highlight=False)
err = Console(markup=False, emoji=False, highlight=False, stderr=True)


def print_result(text: str) -> None:
    """Write text as it is. A sign that the output's encoding lacks is spelt out, not fatal."""
    encoding = sys.stdout.encoding or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        text = text.translate(_ASCII_SIGNS).encode(encoding, "backslashreplace").decode(encoding)
    sys.stdout.write(text)
    sys.stdout.flush()
