"""What a results folder remembers of each store. The store itself is the authority.

The ledger lets `morap status` answer without MLflow, and tells a later logger which experiment
is this folder's.
"""

import json
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from morap_dist.tracking.store import Store
from morap_dist.util.files import write_atomically

FOLDER_NAME = "tracking"


class Ledger:
    def __init__(self, folder: Path, store_name: str) -> None:
        self._stem = folder / FOLDER_NAME / store_name
        self.lock_path = self._stem.with_suffix(".lock")

    @classmethod
    def latest(cls, folder: Path) -> "Ledger | None":
        """The ledger of the store that was last logged to, or tried."""
        notes = list((folder / FOLDER_NAME).glob("*.json"))
        return cls(folder, max(notes, key=os.path.getmtime).stem) if notes else None

    def notes(self) -> dict[str, Any]:
        with suppress(OSError, ValueError):
            return dict(json.loads(self._stem.with_suffix(".json").read_bytes()))
        return {}

    def note(self, **facts: Any) -> None:
        self._replace(".json", json.dumps(self.notes() | facts, indent=2) + "\n")

    def note_store(self, store: Store) -> None:
        self.note(address=None if store.own else store.address)

    def describes(self, database: Path) -> bool:
        """Whether the folder's own store is still there, and where it was when it was logged to."""
        with suppress(OSError, KeyError):
            return database.samefile(self.notes()["database"])
        return False

    def logged(self) -> dict[str, str]:
        """The digest that the store holds for each run's key."""
        with suppress(OSError):
            text = self._stem.with_suffix(".log").read_text(encoding="ascii", errors="replace")
            return dict(line.partition(" ")[::2] for line in text.splitlines())
        return {}

    def add(self, key: str, digest: str) -> None:
        with self._stem.with_suffix(".log").open("a", encoding="ascii") as file:
            file.write(f"{key} {digest}\n")

    def reset(self, logged: Iterable[tuple[str, str]] = ()) -> None:
        self._replace(".log", "".join(f"{key} {digest}\n" for key, digest in logged))

    def _replace(self, suffix: str, text: str) -> None:
        write_atomically(self._stem.with_suffix(suffix), text.encode("ascii"))
