"""The consoles that all commands share: results on `out`, progress and messages on `err`.

Neither reads markup or emoji codes in a string, so users' names print as they are. Style text
with `style=` or `rich.text.Text`.
"""

from rich.console import Console

out = Console(markup=False, emoji=False, highlight=False)
err = Console(markup=False, emoji=False, highlight=False, stderr=True)
