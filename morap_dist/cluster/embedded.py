"""Keep an embedded Ray instance to this machine, and leave nothing of it behind."""

import os
import shutil
import site
import tempfile
import time
from contextlib import suppress
from itertools import product
from pathlib import Path

import psutil

from morap_dist.util.errors import InputError
from morap_dist.util.locks import can_lock

# Ray opens its folder to everyone, so that lies inside ours, which only its owner can enter.
RAY_FOLDER = "r"
# Ray's sockets lie some 65 bytes below its folder, and a socket's path may have about 104.
_LONGEST_FOLDER = 38
_PREFIX = "morap-"
# Ray's logs take about a megabyte.
_LEAST_FREE_BYTES = 4 * 2**20


def make_scratch() -> Path:
    """Create a private temporary folder for Ray: with a short path, and `flock` if any has it."""
    preferred = (os.environ.get("RAY_TMPDIR"), os.environ.get("TMPDIR"))
    parents = (*filter(None, preferred), "/tmp", "/var/tmp", "/dev/shm")
    for needs_flock, parent in product((True, False), parents):
        with suppress(OSError):
            scratch = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=Path(parent).absolute()))
            is_short = len(os.fsencode(scratch / RAY_FOLDER)) <= _LONGEST_FOLDER
            if is_short and (not needs_flock or can_lock(scratch, "flock")):
                return scratch
            scratch.rmdir()
    raise InputError(
        "Ray needs a writable temporary folder with a path of at most 21 bytes. "
        "Set RAY_TMPDIR to one."
    )


def embedded_environment(scratch: Path) -> dict[str, str]:
    """Return the environment in which Ray uses only loopback and writes only to `scratch`.

    Raise OSError if its disk is full, on which Ray would fail without saying why.
    """
    if (free := shutil.disk_usage(scratch).free) < _LEAST_FREE_BYTES:
        scratch.rmdir()
        raise OSError(
            f"The temporary folder {scratch.parent} is full: it has {free // 1024:,} kB free, too "
            "few for Ray's files. Make room there, or set RAY_TMPDIR to another folder."
        )
    # Without this file in its HOME, Ray asks the clouds' metadata addresses where it runs, even
    # with usage statistics off. Its token for this instance goes there too.
    (scratch / "ray_bootstrap_config.yaml").write_text("{}\n")
    defaults = {
        # Older versions of Ray ask for no token unless told to.
        "RAY_AUTH_MODE": "token",
        "RAY_worker_niceness": "0",
        "RAY_enable_metrics_collection": "false",
        "RAY_task_events_report_interval_ms": "0",
    }
    return {
        **defaults,
        **os.environ,
        "HOME": str(scratch),
        "PYTHONUSERBASE": site.getuserbase(),
        "RAY_TMPDIR": str(scratch),
        # On any system, this makes Ray listen on loopback and not look for its own address.
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_USAGE_STATS_ENABLED": "0",
    }


def clean_up(leader: int, scratch: Path) -> None:
    """End every other process of the session that `leader` started, and remove its folder."""
    deadline = time.monotonic() + 10
    while (members := _session_members(leader)) and time.monotonic() < deadline:
        for member in members:
            with suppress(psutil.Error):
                member.kill()
        time.sleep(0.02)
    shutil.rmtree(scratch, ignore_errors=True)


def _session_members(leader: int) -> list[psutil.Process]:
    members = []
    for pid in set(psutil.pids()) - {0, os.getpid()}:
        with suppress(OSError, psutil.Error):
            if os.getsid(pid) == leader and psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
                members.append(psutil.Process(pid))
    return members
