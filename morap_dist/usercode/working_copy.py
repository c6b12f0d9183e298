"""Write a solver's files to a temporary folder, so that its runs read what their key covers."""

import os
import shutil
import socket
import tempfile
import weakref
from pathlib import Path

import psutil


class WorkingCopy:
    """A private folder with these files, read-only. It is removed when the process ends."""

    def __init__(self, contents: dict[str, bytes]) -> None:
        prefix = f"morap-solver-{socket.gethostname()}-"
        _remove_abandoned(prefix)
        self.folder = Path(tempfile.mkdtemp(prefix=f"{prefix}{os.getpid()}-"))
        weakref.finalize(self, _remove, self.folder, os.getpid(), prefix)
        for name, content in contents.items():
            path = self.folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
            # A file may be a program that the solver starts.
            path.chmod(0o500)


def _remove(folder: Path, owner: int, prefix: str) -> None:
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)
        _remove_abandoned(prefix)


def _remove_abandoned(prefix: str) -> None:
    """Remove the copies of processes that were killed, as Ray's workers are."""
    for folder in Path(tempfile.gettempdir()).glob(f"{prefix}*"):
        owner = folder.name.removeprefix(prefix).partition("-")[0]
        if owner.isdecimal() and _has_ended(int(owner)):
            shutil.rmtree(folder, ignore_errors=True)


def _has_ended(pid: int) -> bool:
    # A killed worker stays a zombie until the system gets round to it.
    try:
        return bool(psutil.Process(pid).status() == psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return not psutil.pid_exists(pid)
