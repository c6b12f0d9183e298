"""The file in which a command names its longest unfinished runs, for `morap status` to read."""

import json
import time
from collections.abc import Mapping
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

from morap_dist.util.files import write_atomically

_FILE = ".long-runs.json"
_MOST_LISTED = 10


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


class LongRunList:
    """The longest unfinished runs, kept for the progress display and in the results folder."""

    def __init__(self, folder: Path) -> None:
        self._path, self._runs = folder / _FILE, list[LongRun]()
        self._save()

    def update(self, seconds: Mapping[tuple[str, int], float]) -> None:
        """Take the seconds so far of each long run, by its configuration's name and its seed."""
        now, known = time.time(), {each[:2]: each for each in self._runs}
        longest = sorted(seconds, key=lambda run: -seconds[run])[:_MOST_LISTED]
        listed = [known.get(run) or LongRun(*run, now - seconds[run]) for run in longest]
        if listed != self._runs:
            self._runs = listed
            self._save()

    def describe_longest(self) -> str:
        """Return a phrase that names the longest run, or nothing if none is long."""
        return f"Longest run: {self._runs[0].describe()}" if self._runs else ""

    def _save(self) -> None:
        """Replace the folder's list, or remove an empty one. A fault must not end a study."""
        with suppress(OSError):
            if self._runs:
                write_atomically(self._path, json.dumps(self._runs).encode())
            else:
                self._path.unlink(missing_ok=True)


def read_long_runs(folder: Path) -> list[LongRun]:
    """Return the folder's list, longest first. It is empty if it is absent or damaged."""
    with suppress(OSError, ValueError, TypeError):
        rows = json.loads((folder / _FILE).read_bytes())
        return [LongRun(str(name), int(seed), float(started)) for name, seed, started in rows]
    return []
