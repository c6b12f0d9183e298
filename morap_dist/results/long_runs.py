"""The file in which a command names its longest unfinished runs, for `morap status` to read."""

import json
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

from morap_dist.util.files import write_atomically

_FILE = ".long-runs.json"


class LongRun(NamedTuple):
    """A run that has been going for a while. `started` is in seconds since 1970."""

    configuration: str
    seed: int
    started: float

    @property
    def name(self) -> str:
        return f"{self.configuration}, seed {self.seed}"

    def describe(self) -> str:
        """Return its name, and how long it has been going."""
        return f"{self.name}, for {timedelta(seconds=max(round(time.time() - self.started), 0))}"


def write_long_runs(folder: Path, runs: Sequence[LongRun]) -> None:
    """Replace the folder's list, or remove it if there are none. A fault must not end a study."""
    with suppress(OSError):
        if runs:
            write_atomically(folder / _FILE, json.dumps(runs).encode())
        else:
            (folder / _FILE).unlink(missing_ok=True)


def read_long_runs(folder: Path) -> list[LongRun]:
    """Return the folder's list, longest first. It is empty if it is absent or damaged."""
    with suppress(OSError, ValueError, TypeError):
        rows = json.loads((folder / _FILE).read_bytes())
        return [LongRun(str(name), int(seed), float(started)) for name, seed, started in rows]
    return []
