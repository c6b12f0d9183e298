"""The processes that import MLflow. None can outlive its parent, however that ends."""

import os
import subprocess
import threading
from collections.abc import Callable
from typing import IO, Any

from morap_dist.util.subprocess import start_child, watch_parent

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


def start_mlflow_child(
    module: str, *, stdout: int | IO[Any], stderr: int | IO[Any] = subprocess.DEVNULL
) -> "subprocess.Popen[bytes]":
    environment = {
        name: value for name, value in os.environ.items() if name not in _CALLERS_SESSION
    }
    # A notebook's backend is of no use here, and may not even import.
    environment |= _QUIET_MLFLOW | {"MPLBACKEND": "agg"}
    return start_child(module, environment, stdout=stdout, stderr=stderr)


def follow_parent(on_line: Callable[[str], None], on_end: Callable[[], None]) -> None:
    """In the child: pass on the parent's lines, and call `on_end` when it hangs up or dies."""

    def read() -> None:
        # Unbuffered: a daemon thread that holds the lock of sys.stdin breaks the exit.
        with open(0, "rb", buffering=0, closefd=False) as pipe:
            for line in pipe:
                on_line(line.decode().strip())
        on_end()

    threading.Thread(target=read, daemon=True).start()
    watch_parent(on_end)
