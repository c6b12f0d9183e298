"""A lock made of ordinary files, for file systems whose own locks are missing or local to a node.

Each contender puts a file with a name of its own, its claim, into one folder and then lists that
folder. It holds the lock if it finds no other living claim, and otherwise withdraws. Of two that
claim at once, the later to list sees the other, so both cannot win. A name is never used twice, so
anyone may delete a dead claim.

A claim from this machine lives as long as its process. One from elsewhere lives while its holder
keeps touching it.
"""

import json
import os
import socket
import threading
import time
import uuid
from contextlib import suppress
from enum import Enum
from pathlib import Path
from typing import Any

BEAT_SECONDS = 2.0
# A claim from another machine is dead once it has not been touched for this long.
LEASE_SECONDS = 30.0
# Clocks differ between machines, so even a claim that looks old is watched for this many beats.
_WATCHED_BEATS = 3


class Life(Enum):
    """What is known of a claim's holder."""

    ALIVE = "alive"
    DEAD = "dead"
    # It is on another machine, and has not been watched for long enough to tell.
    UNSURE = "unsure"


class Claims:
    """One contender's view of the folder of claims."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._own: Path | None = None
        self._withdrawn = threading.Event()
        # For each rival: the time on its file, since when it has had that, and if it has changed.
        self._watched: dict[Path, tuple[float, float, bool]] = {}

    @property
    def revoked(self) -> bool:
        """Whether this contender's claim was deleted by someone else."""
        return self._own is not None and not self._own.exists()

    def stake(self, flocked: bool) -> None:
        """Put a claim into the folder, and keep touching it until `withdraw`."""
        self._own = own = self._folder / uuid.uuid4().hex
        holder = self._identity() | {"pid": os.getpid(), "time": time.time(), "flock": flocked}
        while True:
            # The last contender to leave removes the folder, at any moment. With exist_ok, pathlib
            # would look at it a second time, and raise if it had gone by then.
            with suppress(FileExistsError):
                self._folder.mkdir()
            with suppress(FileNotFoundError):
                own.write_text(json.dumps(holder))
                break
        self._withdrawn = threading.Event()
        threading.Thread(target=_keep_touching, args=(own, self._withdrawn), daemon=True).start()

    def withdraw(self) -> None:
        own, self._own = self._own, None
        self._withdrawn.set()
        if own:
            with suppress(OSError):
                own.unlink(missing_ok=True)
                self._folder.rmdir()

    def judge_rivals(self, flocked: bool) -> Life:
        """Return the state of the liveliest other claim, or DEAD for none. Delete the dead ones."""
        lives = set()
        with suppress(FileNotFoundError):
            # NFS gives a deleted file that is still open a name with a dot.
            for claim in [each for each in self._folder.iterdir() if each.name[0] != "."]:
                if claim != self._own:
                    lives.add(life := self._judge(claim, flocked))
                    if life is Life.DEAD:
                        with suppress(OSError):
                            claim.unlink()
        return next((life for life in (Life.ALIVE, Life.UNSURE) if life in lives), Life.DEAD)

    def _judge(self, claim: Path, flocked: bool) -> Life:
        try:
            # Opening makes NFS ask its server, where a plain stat may answer from a cache.
            with claim.open("rb") as file:
                touched, content = os.fstat(file.fileno()).st_mtime, file.read()
        except FileNotFoundError:
            return Life.DEAD
        with suppress(ValueError, KeyError, TypeError):
            holder, here = json.loads(content), self._identity()
            if flocked and holder["flock"] and holder["machine"] == here["machine"]:
                return Life.DEAD
            if all(holder[key] == here[key] for key in ("machine", "processes")):
                life = _judge_process(holder["pid"], holder["time"])
                # A living process does not hold the copy of its claim in a copied folder.
                if life is Life.DEAD or (life is Life.ALIVE and holder["folder"] == here["folder"]):
                    return life
        return self._judge_by_touches(claim, touched)

    def _judge_by_touches(self, claim: Path, touched: float) -> Life:
        now = time.monotonic()
        before, since, has_changed = self._watched.setdefault(claim, (touched, now, False))
        if touched != before:
            _, since, has_changed = self._watched[claim] = (touched, now, True)
        if now - since < _WATCHED_BEATS * BEAT_SECONDS:
            return Life.ALIVE if has_changed else Life.UNSURE
        silence = now - since if has_changed else max(now - since, time.time() - touched)
        return Life.DEAD if silence >= LEASE_SECONDS else Life.UNSURE

    def _identity(self) -> dict[str, Any]:
        """Return what must agree for a process id to mean the same to two contenders."""
        machine, processes = socket.gethostname(), ""
        with suppress(OSError):
            machine += Path("/proc/sys/kernel/random/boot_id").read_text()
            processes = str(Path("/proc/self/ns/pid").readlink())
        return {"machine": machine, "processes": processes, "folder": str(self._folder.resolve())}


def _judge_process(pid: int, claimed_at: float) -> Life:
    import psutil

    try:
        process = psutil.Process(pid)
        if process.status() == psutil.STATUS_ZOMBIE:
            return Life.DEAD
        # A younger process has inherited the id, unless the clock was set meanwhile.
        return Life.ALIVE if process.create_time() <= claimed_at + 1 else Life.UNSURE
    except psutil.NoSuchProcess:
        # Some sites hide other users' processes from listings, but not from a signal.
        return Life.UNSURE if psutil.pid_exists(pid) else Life.DEAD
    except psutil.Error:
        return Life.UNSURE


def _keep_touching(claim: Path, withdrawn: threading.Event) -> None:
    while not withdrawn.wait(BEAT_SECONDS):
        with suppress(OSError):
            os.utime(claim)
