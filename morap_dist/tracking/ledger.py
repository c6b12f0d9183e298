"""What a results folder remembers of each store. The store itself is the authority.

The ledger lets `morap status` answer without MLflow, and tells a later logger which experiment
and which runs are this folder's.
"""

import json
import os
import socket
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from morap_dist.tracking.store import Store
from morap_dist.util.files import open_atomically, write_atomically

FOLDER_NAME = "tracking"


class Ledger:
    def __init__(self, folder: Path, store_name: str) -> None:
        self.folder, self._stem = folder, folder / FOLDER_NAME / store_name
        self.lock_path = self._stem.with_suffix(".lock")

    @classmethod
    def latest(cls, folder: Path) -> "Ledger | None":
        """Return the ledger of the store that was last logged to, or tried."""
        notes = list((folder / FOLDER_NAME).glob("*.json"))
        return cls(folder, max(notes, key=os.path.getmtime).stem) if notes else None

    def notes(self) -> dict[str, Any]:
        return _read_json(self._stem.with_suffix(".json"))

    def note(self, **facts: Any) -> None:
        _write_json(self._stem.with_suffix(".json"), self.notes() | facts)

    def note_store(self, store: Store) -> None:
        self.note(address=None if store.own else store.address)

    def describes(self, database: Path) -> bool:
        """Return whether the folder's own store is still where it was when it was logged to."""
        with suppress(OSError, KeyError):
            return database.samefile(self.notes()["database"])
        return False

    def logged(self) -> dict[str, str]:
        """Return the content digest that the store holds for each run's key."""
        with suppress(OSError):
            text = self._stem.with_suffix(".log").read_text(encoding="ascii", errors="replace")
            return dict(line.partition(" ")[::2] for line in text.splitlines())
        return {}

    def add(self, logged: Iterable[tuple[str, str]]) -> None:
        with self._stem.with_suffix(".log").open("a", encoding="ascii") as file:
            file.writelines(f"{key} {digest}\n" for key, digest in logged)

    def reset(self, logged: Iterable[tuple[str, str]] = ()) -> None:
        with open_atomically(self._stem.with_suffix(".log")) as file:
            file.writelines(f"{key} {digest}\n".encode() for key, digest in logged)


def folder_id(folder: Path) -> str:
    """Return the id under which a folder claims runs. A move keeps it, and a copy gets another."""
    path = folder / FOLDER_NAME / "folder.id"
    here = {"inode": folder.stat().st_ino, "place": f"{socket.gethostname()}:{folder}"}
    # Either sign will do: a rename changes the place, and some file systems renumber inodes.
    known = _read_json(path)
    is_same = "id" in known and any(known.get(name) == value for name, value in here.items())
    current = {"id": known["id"] if is_same else uuid.uuid4().hex[:12], **here}
    if current != known:
        _write_json(path, current)
    return str(current["id"])


def _read_json(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads(path.read_bytes()))
    return {}


def _write_json(path: Path, content: dict[str, Any]) -> None:
    write_atomically(path, json.dumps(content, indent=2).encode() + b"\n")
