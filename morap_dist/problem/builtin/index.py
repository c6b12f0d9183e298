"""The built-in problems are the files in this folder. Each opens with its summary and source."""

import re
from functools import cache
from pathlib import Path

_FOLDER = Path(__file__).parent


@cache
def built_in_problems() -> tuple[str, ...]:
    """Return the names, with the paper's problems first and series-50 before series-200."""
    names = [path.stem for path in _FOLDER.glob("*.toml")]
    padded = {name: re.sub(r"\d+", lambda digits: digits[0].zfill(5), name) for name in names}
    return tuple(sorted(names, key=lambda name: (not name.startswith("paper"), padded[name])))


def built_in_path(name: str) -> Path:
    return _FOLDER / f"{name}.toml"


def read_summary_and_source(name: str) -> tuple[str, str]:
    """Return a built-in problem's one-line summary and its source, from its opening comments."""
    summary, source = built_in_path(name).read_text(encoding="utf-8").splitlines()[:2]
    return summary.removeprefix("# "), source.removeprefix("# Source: ")
