"""What a command and its logging process say to each other, and how that process is started."""

import os
from pathlib import Path
from typing import NamedTuple

from morap_dist.tracking.store import Store
from morap_dist.util.subprocess import ChildProcess

# How long a child may take to finish the step that it is in.
GRACE_SECONDS = 2.0
# After its Order, the logger hears that the folder has new runs, or that the study has ended.
WAKE, FINISH = "wake", "finish"

_SETTINGS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "DO_NOT_TRACK": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    # A notebook's backend is of no use here, and may not even import.
    "MPLBACKEND": "agg",
}
# The caller's own MLflow session must not leak into ours.
_CALLERS_SESSION = (
    *("MLFLOW_TRACKING_URI", "MLFLOW_RUN_ID", "MLFLOW_EXPERIMENT_ID", "MLFLOW_EXPERIMENT_NAME"),
    *("MLFLOW_ACTIVE_MODEL_ID", "_MLFLOW_ACTIVE_MODEL_ID"),
)


class Order(NamedTuple):
    """It travels through the pipe, because any user can read a process's arguments."""

    folder: Path
    store: Store
    experiment: str | None
    verify: bool


class Report(NamedTuple):
    """The logger's state. It is sent whenever the logger works, so silence means a hung store."""

    logged: int = 0
    done: int = 0
    total: int = 0
    experiment_id: str | None = None
    experiment_name: str | None = None
    # Whether the experiment holds our saved view.
    has_view: bool = False
    notices: tuple[str, ...] = ()
    ended: bool = False
    error: str | None = None
    # Whether the error is one that only the user can fix.
    refused: bool = False


def start_mlflow_child(module: str) -> ChildProcess:
    """Start a process that may import MLflow. It cannot outlive this one, however that ends."""
    inherited = {name: value for name, value in os.environ.items() if name not in _CALLERS_SESSION}
    return ChildProcess(f"morap_dist.tracking.{module}", inherited | _SETTINGS)
