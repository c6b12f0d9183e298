"""What a results folder remembers of each store. The store itself is the authority.

The ledger lets `morap status` answer without MLflow, and tells a later logger which experiment
and which runs are this folder's.
"""

import hashlib
import json
import os
import re
import socket
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from morap_dist.util.errors import InputError
from morap_dist.util.files import open_atomically, refuse_file_as_folder, write_atomically
from morap_dist.util.user_cache import cache_root

_FOLDER = "tracking"
# How each kind of our files begins. A power cut may leave one empty, or filled with zeros.
_BEGINNINGS = {".json": rb'\{\s*"address":', ".log": rb"[0-9a-f]{16} ", ".id": rb'\{\s*"id":'}


def find_home(folder: Path) -> Path:
    """Return where logging may write for a folder: itself, or a stand-in if it is read-only."""
    if not folder.is_dir() or os.access(folder, os.W_OK):
        return folder.absolute()
    name = hashlib.sha256(os.fsencode(f"{folder.stat().st_ino} {folder.resolve()}")).hexdigest()
    return cache_root() / "mlflow" / name[:16]


class Ledger:
    """The files in `home`/tracking that concern one store."""

    def __init__(self, home: Path, name: str) -> None:
        self._notes, self._log = (home / _FOLDER / f"{name}{end}" for end in (".json", ".log"))
        self._id_path = home / _FOLDER / "folder.id"
        self.lock_path = self._notes.with_suffix(".lease")

    @classmethod
    def latest(cls, home: Path) -> "Ledger | None":
        """Return the ledger of the store that was last logged to, or tried."""
        paths = [path for path in (home / _FOLDER).glob("*.json") if "address" in _read_json(path)]
        return cls(home, max(paths, key=os.path.getmtime).stem) if paths else None

    def prepare(self, folder: Path) -> None:
        """Raise InputError if a file of the user's is in the way. Fill a stand-in from `folder`."""
        refuse_file_as_folder(self._notes.parent)
        for path in (self._notes, self._log, self._id_path):
            with suppress(FileNotFoundError), path.open("rb") as file:
                if not re.match(_BEGINNINGS[path.suffix] + rb"|\0*\Z", file.read(32)):
                    raise InputError(
                        f"{path} was not written by morap, which needs that name. Move it, or "
                        "choose another folder."
                    )
            if not path.exists() and (original := folder / _FOLDER / path.name).exists():
                write_atomically(path, original.read_bytes())

    def notes(self) -> dict[str, Any]:
        notes = _read_json(self._notes)
        return notes if "address" in notes else {}

    def note(self, **facts: Any) -> None:
        _write_json(self._notes, {"address": None} | self.notes() | facts)

    def logged(self) -> dict[str, str]:
        """Return the store's digest for each run's key, and its basis for each configuration."""
        with suppress(OSError):
            text = self._log.read_text(encoding="ascii", errors="replace")
            return dict(line.partition(" ")[::2] for line in text.splitlines())
        return {}

    def add(self, logged: Iterable[tuple[str, str]]) -> None:
        with self._log.open("a", encoding="ascii") as file:
            file.writelines(f"{key} {digest}\n" for key, digest in logged)

    def reset(self, logged: Iterable[tuple[str, str]] = ()) -> None:
        with open_atomically(self._log) as file:
            file.writelines(f"{key} {digest}\n".encode() for key, digest in logged)

    def folder_id(self, folder: Path) -> str:
        """Return the id under which a folder claims runs. A move keeps it, and a copy does not.

        In the folder's own store, which is copied with it, the first id stays.
        """
        if first := self.notes().get("folder_id"):
            return str(first)
        here = {"inode": folder.stat().st_ino, "place": f"{socket.gethostname()}:{folder}"}
        # Either sign will do: a rename changes the place, and some file systems renumber inodes.
        known = _read_json(self._id_path)
        is_same = "id" in known and any(known.get(name) == value for name, value in here.items())
        current = {"id": known["id"] if is_same else uuid.uuid4().hex[:12], **here}
        if current != known:
            _write_json(self._id_path, current)
        if not self.notes().get("address"):
            self.note(folder_id=current["id"])
        return str(current["id"])


def _read_json(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads(path.read_bytes()))
    return {}


def _write_json(path: Path, content: dict[str, Any]) -> None:
    write_atomically(path, json.dumps(content, indent=2).encode() + b"\n")
