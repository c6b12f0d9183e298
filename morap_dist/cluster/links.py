"""The two places where a pool's Ray driver can run. Each ends its replies with None."""

import os
import queue
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from morap_dist.cluster.embedded import clear_up, embedded_environment, make_scratch
from morap_dist.cluster.messages import Refusal, Start, Terms, read_messages, write_message
from morap_dist.util.subprocess import start_child

_STOP_SECONDS = 3.0


def caller_has_ray() -> bool:
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


class GatewayLink:
    """A child process, which starts an embedded instance or joins a cluster."""

    def __init__(self, start: Start) -> None:
        self.replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._scratch = make_scratch()
        environment = dict(os.environ) if start.address else embedded_environment(self._scratch)
        # Or Ray would upload the working directory and build an environment from it.
        environment["RAY_ENABLE_UV_RUN_RUNTIME_ENV"] = "0"
        if token_file := environment.get("RAY_AUTH_TOKEN_PATH"):
            environment["RAY_AUTH_TOKEN_PATH"] = str(Path(token_file).absolute())
        # Ray puts its driver's working directory on the workers' import path: give it an empty one.
        self._log = (self._scratch / "gateway.log").open("w+b")
        self._process = start_child(
            *("morap_dist.cluster.gateway", environment, str(self._scratch)),
            stdout=subprocess.PIPE,
            stderr=self._log,
            cwd=self._scratch,
        )
        threading.Thread(target=self._relay, daemon=True).start()
        self.send(start)

    def send(self, message: object) -> None:
        assert self._process.stdin
        write_message(self._process.stdin, message)

    def last_words(self) -> str:
        self._log.seek(0)
        lines = self._log.read().decode(errors="replace").strip().splitlines()
        return lines[-1][:300] if lines else "it was killed"

    def close(self) -> None:
        assert self._process.stdin
        try:
            with suppress(OSError):
                self._process.stdin.close()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_STOP_SECONDS)
        finally:
            clear_up(self._process.pid, self._scratch)
            self._process.wait()
            self._log.close()

    def _relay(self) -> None:
        assert self._process.stdout
        with self._process.stdout as stream:
            for message in read_messages(stream):
                self.replies.put(message)
        self.replies.put(None)


class ThreadLink:
    """A thread of this process, which uses the caller's Ray session and leaves it running."""

    def __init__(self, terms: Terms) -> None:
        self.replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._serve, args=(terms,), daemon=True)
        self._thread.start()

    def send(self, message: object) -> None:
        self._inbox.put(message)

    def last_words(self) -> str:
        return "the session ended"

    def close(self) -> None:
        self._inbox.put(None)
        self._thread.join(_STOP_SECONDS)

    def _serve(self, terms: Terms) -> None:
        from morap_dist.cluster.driver import Driver

        try:
            Driver(terms, self._inbox, self.replies.put).serve(healthy=caller_has_ray)
        except Exception as error:
            self.replies.put(Refusal(f"The Ray session of this process failed: {error}"))
        self.replies.put(None)
