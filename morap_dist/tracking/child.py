"""Child processes that cannot outlive their parent, however it ends.

The parent holds the child's standard input open. Its end, even by SIGKILL, closes the pipe.
"""

import os
import subprocess
import sys
import sysconfig
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

# How long a child may take to finish the step that it is in.
GRACE_SECONDS = 2.0

_QUIET_MLFLOW = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "DO_NOT_TRACK": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
}
# The caller's own MLflow session must not leak into ours.
_CALLERS_SESSION = (
    "MLFLOW_TRACKING_URI",
    "MLFLOW_RUN_ID",
    "MLFLOW_EXPERIMENT_ID",
    "MLFLOW_EXPERIMENT_NAME",
    "MLFLOW_ACTIVE_MODEL_ID",
    "_MLFLOW_ACTIVE_MODEL_ID",
)


def start_child(
    module: str, *, stdout: int | IO[Any], stderr: int | IO[Any] = subprocess.DEVNULL
) -> "subprocess.Popen[bytes]":
    """Run a module in a session of its own, where a Ctrl-C for the parent does not reach it."""
    environment = {
        name: value for name, value in os.environ.items() if name not in _CALLERS_SESSION
    }
    # A notebook's backend is of no use here, and may not even import.
    environment |= _QUIET_MLFLOW | {"MPLBACKEND": "agg"}
    root = Path(__file__).parents[2]
    if root != Path(sysconfig.get_path("purelib")):
        paths = [str(root), environment.get("PYTHONPATH")]
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    # -P: nothing is imported from the working directory, where users keep their own modules.
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module],
        stdin=subprocess.PIPE,
        stdout=stdout,
        stderr=stderr,
        env=environment,
        start_new_session=True,
    )


def follow_parent(on_line: Callable[[str], None], on_end: Callable[[], None]) -> None:
    """In the child: pass on the parent's lines, and call `on_end` when it hangs up or dies."""

    def read() -> None:
        # Unbuffered: a daemon thread that holds the lock of sys.stdin breaks the exit.
        with open(0, "rb", buffering=0, closefd=False) as pipe:
            for line in pipe:
                on_line(line.decode().strip())
        on_end()

    def watch(parent: int) -> None:
        # A fork of the parent would keep the pipe open.
        while os.getppid() == parent:
            time.sleep(0.5)
        on_end()

    threading.Thread(target=read, daemon=True).start()
    threading.Thread(target=watch, args=(os.getppid(),), daemon=True).start()
