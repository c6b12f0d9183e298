"""Start a module of this package as a process of its own."""

import os
import subprocess
import sys
import sysconfig
import threading
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any


def start_child(
    module: str,
    environment: Mapping[str, str],
    *arguments: str,
    stdout: int | IO[Any],
    stderr: int | IO[Any] = subprocess.DEVNULL,
    cwd: Path | None = None,
) -> "subprocess.Popen[bytes]":
    """The child leads a new session, where a Ctrl-C for the parent does not reach it.

    The parent holds its standard input open. The parent's end, even by SIGKILL, closes that pipe.
    """
    root = Path(__file__).absolute().parents[2]
    paths = [] if root == Path(sysconfig.get_path("purelib")) else [root]
    paths += map(Path, filter(None, environment.get("PYTHONPATH", "").split(os.pathsep)))
    search_path = os.pathsep.join(str(path.absolute()) for path in paths)
    # -P: nothing is imported from the working directory, where users keep their own modules.
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        stdin=subprocess.PIPE,
        stdout=stdout,
        stderr=stderr,
        env={**environment, "PYTHONPATH": search_path},
        cwd=cwd,
        start_new_session=True,
    )


def watch_parent(on_end: Callable[[], None]) -> None:
    """In the child: notice the parent's death also where a fork of it keeps the pipe open."""

    def watch(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        on_end()

    threading.Thread(target=watch, args=(os.getppid(),), daemon=True).start()
