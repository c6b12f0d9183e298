"""Format a set of values briefly, but so that those that differ never read alike."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any


def format_distinctly(values: Iterable[Any], brief: Callable[[Any], str]) -> dict[str, str]:
    """Return a text for each value, under the value's `repr`, since 1, 1.0 and True are one key.

    Values to which `brief` gives the same text are written in full, as in a TOML file.

    >>> list(format_distinctly([1, 1.0, "1", 2.0], lambda value: f"{float(value):g}").values())
    ['1', '1.0', '"1"', '2']
    """
    distinct = {repr(value): value for value in values}
    texts = {key: brief(value) for key, value in distinct.items()}
    uses = Counter(texts.values())
    return {
        key: text if uses[text] == 1 else _format_in_full(distinct[key])
        for key, text in texts.items()
    }


def _format_in_full(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f'"{value}"' if isinstance(value, str) else repr(value)
