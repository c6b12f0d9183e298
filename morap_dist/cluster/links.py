"""Connect a pool to its Ray driver, which runs in a child process or in a thread.

Both kinds of link put the driver's messages into `replies`, followed by None when it has ended.
"""

import os
import queue
import sys
import threading
from pathlib import Path
from typing import Any

from morap_dist.cluster.embedded import clean_up, embedded_environment, make_scratch
from morap_dist.cluster.messages import Refusal, Start, WorkerSetup
from morap_dist.util.subprocess import ChildProcess

_STOP_SECONDS = 3.0


def caller_has_ray() -> bool:
    """Return whether the program that called this package has a Ray session of its own."""
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


class GatewayLink(ChildProcess):
    """A driver in a child process, which starts an embedded instance or joins a cluster."""

    def __init__(self, start: Start) -> None:
        self._scratch = make_scratch()
        environment = dict(os.environ) if start.address else embedded_environment(self._scratch)
        # Or Ray would upload the working directory and build an environment from it.
        environment["RAY_ENABLE_UV_RUN_RUNTIME_ENV"] = "0"
        if token_file := environment.get("RAY_AUTH_TOKEN_PATH"):
            environment["RAY_AUTH_TOKEN_PATH"] = str(Path(token_file).absolute())
        if token_file or environment.get("RAY_AUTH_TOKEN"):
            # Older versions of Ray send no token unless told to.
            environment.setdefault("RAY_AUTH_MODE", "token")
        # Ray puts its driver's working directory on the workers' import path: give it an empty one.
        super().__init__(
            "morap_dist.cluster.gateway",
            environment,
            str(self._scratch),
            cwd=self._scratch,
            log=self._scratch / "gateway.log",
        )
        self.send(start)

    def close(self, grace_seconds: float = _STOP_SECONDS) -> None:
        """End the child, then whatever is left of Ray's processes and files."""
        try:
            super().close(grace_seconds)
        finally:
            clean_up(self.process.pid, self._scratch)


class ThreadLink:
    """A driver in a thread, which uses the caller's Ray session and leaves it running."""

    def __init__(self, setup: WorkerSetup) -> None:
        self.replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._serve, args=(setup,), daemon=True)
        self._thread.start()

    def send(self, message: object) -> None:
        self._inbox.put(message)

    def last_words(self) -> str:
        return "the session ended"

    def close(self) -> None:
        self._inbox.put(None)
        self._thread.join(_STOP_SECONDS)

    def _serve(self, setup: WorkerSetup) -> None:
        from morap_dist.cluster.driver import Driver

        try:
            Driver(setup, self._inbox, self.replies.put).serve(healthy=caller_has_ray)
        except Exception as error:
            self.replies.put(Refusal(f"The Ray session of this process failed: {error}"))
        self.replies.put(None)
