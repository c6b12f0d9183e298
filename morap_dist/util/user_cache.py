"""Find the folder in which this user's processes keep what is slow to make."""

import atexit
import getpass
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path


@cache
def cache_root() -> Path:
    """Return a writable folder of the user's own. As a last resort it ends with this process."""
    for root in _candidate_roots():
        with suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds code that will run, so another user's folder will not do.
            if not hasattr(os, "getuid") or root.stat().st_uid == os.getuid():
                tempfile.TemporaryFile(dir=root).close()
                return root
    root = Path(tempfile.mkdtemp(prefix="morap-dist-"))
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    return root


def _candidate_roots() -> Iterator[Path]:
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        if os.environ.get(variable):
            yield Path(os.environ[variable]).absolute() / "morap-dist"
    with suppress(RuntimeError):
        yield Path.home() / ".cache" / "morap-dist"
    with suppress(KeyError, OSError):
        yield Path(tempfile.gettempdir()) / f"morap-dist-{getpass.getuser()}"
