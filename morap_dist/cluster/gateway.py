"""The child process that starts or joins Ray and acts as its driver.

Ray reads its settings from the environment at import, replaces signal handlers, and ends its
driver when the cluster goes away. In a process of its own, none of that touches the caller.
"""

import os
import queue
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

import psutil

from morap_dist.cluster.embedded import RAY_FOLDER, clean_up
from morap_dist.cluster.joining import check_head, explain_join_failure, summarize_error
from morap_dist.cluster.messages import Refusal, Start
from morap_dist.util.subprocess import ParentLink

_LEAVE_SECONDS = 2.0
_OPTIONS: dict[str, Any] = {"log_to_driver": False, "logging_level": "error"}


def main(scratch: Path) -> None:
    """Serve the parent's pool until it hangs up. The first message says how to start."""
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    leaving = ExitStack()
    end = partial(_end, scratch, leaving, threading.Lock())
    parent = ParentLink(inbox.put, end)
    try:
        _serve(inbox.get(), scratch, inbox, parent.send, leaving)
    except BaseException:
        traceback.print_exc()
    finally:
        end()


def _end(scratch: Path, leaving: ExitStack, lock: threading.Lock) -> None:
    """Leave the cluster, remove Ray's processes and files, and end this process."""
    # A second caller must not end the process while the first is still leaving.
    with lock:
        thread = threading.Thread(target=leaving.close, daemon=True)
        thread.start()
        thread.join(_LEAVE_SECONDS)
        clean_up(os.getpid(), scratch)
        os._exit(0)


def _serve(
    start: Start,
    scratch: Path,
    inbox: "queue.SimpleQueue[Any]",
    send: Callable[[Any], None],
    leaving: ExitStack,
) -> None:
    """Start or join Ray and run the driver, or send the reason why that failed."""
    try:
        if start.address:
            check_head(start.address)
        import ray

        if start.address:
            ray.init(start.address, **_OPTIONS)
            # A cluster that is told ends our tasks at once, and counts the job as finished.
            leaving.callback(ray.shutdown)
        else:
            own: dict[str, Any] = {"num_cpus": start.workers, "include_dashboard": False}
            ray.init("local", _temp_dir=str(scratch / RAY_FOLDER), **own, **_OPTIONS)
    except Exception as error:
        if start.address:
            send(Refusal(explain_join_failure(error, start.address)))
        else:
            send(Refusal(f"Ray did not start: {summarize_error(error)}."))
        return
    from morap_dist.cluster.driver import Driver

    vital = [each for each in psutil.Process().children() if _is_vital(each)]
    driver = Driver(start.setup, inbox, send)
    leaving.callback(driver.release)
    driver.serve(healthy=lambda: all(map(_is_vital, vital)))


def _is_vital(process: psutil.Process) -> bool:
    """Return whether this is a live Ray process without which the instance cannot work."""
    with suppress(psutil.Error):
        alive = process.status() != psutil.STATUS_ZOMBIE
        return alive and process.name() in ("raylet", "gcs_server")
    return False


if __name__ == "__main__":
    main(Path(sys.argv[1]))
