"""Run `mlflow server`, and end all its processes when `morap ui` ends, even by SIGKILL."""

import os
import queue
import subprocess
import sys
import threading
from contextlib import suppress

import psutil

from morap_dist.tracking.messages import GRACE_SECONDS
from morap_dist.tracking.store import Store
from morap_dist.tracking.ui import HOST
from morap_dist.util.subprocess import ParentLink


def main() -> None:
    orders: queue.SimpleQueue[tuple[Store, int] | None] = queue.SimpleQueue()
    ended = threading.Event()

    def on_end() -> None:
        ended.set()
        orders.put(None)

    ParentLink(orders.put, on_end)
    if not (order := orders.get()):
        return
    server = _start(*order)
    while server.poll() is None and not ended.wait(0.2):
        pass
    _end_descendants()


def _start(store: Store, port: int) -> "subprocess.Popen[bytes]":
    environment = {
        # Not as an argument, which any user can read.
        "MLFLOW_BACKEND_STORE_URI": store.enter(),
        # Spares a dozen processes that only serve tracing.
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    options = ["--host", HOST, "--port", str(port), "--workers", "1", "--no-serve-artifacts"]
    # The server may run in a results folder, which holds users' modules.
    environment["PYTHONSAFEPATH"] = "1"
    return subprocess.Popen(
        [sys.executable, "-m", "mlflow", "server", *options],
        stdin=subprocess.DEVNULL,
        env=os.environ | environment,
    )


def _end_descendants() -> None:
    processes = psutil.Process().children(recursive=True)
    for process in processes:
        with suppress(psutil.Error):
            process.terminate()
    for process in psutil.wait_procs(processes, GRACE_SECONDS)[1]:
        with suppress(psutil.Error):
            process.kill()


if __name__ == "__main__":
    main()
    # The thread that listens to the parent would hold up the exit.
    os._exit(0)
