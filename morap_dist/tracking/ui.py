"""MLflow's own UI for one store, on loopback, for as long as a context is open."""

import json
import os
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict, dataclass
from http.client import HTTPConnection, HTTPException
from typing import IO

from morap_dist.tracking.child import start_mlflow_child
from morap_dist.tracking.store import Store
from morap_dist.util.errors import InputError

HOST = "127.0.0.1"
USUAL_PORT = 5000
_START_SECONDS = 300


class ServerFailed(Exception):
    """The UI's server did not start, or ended by itself."""


def choose_port(wanted: int | None) -> int:
    """The port that was asked for; else the usual one or the next that is free."""
    candidates = [*range(USUAL_PORT, USUAL_PORT + 20), 0] if wanted is None else [wanted]
    for port in candidates:
        with socket.socket() as probe:
            if os.name == "posix":
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            try:
                probe.bind((HOST, port))
            except OSError as error:
                cause = error.strerror
            else:
                return int(probe.getsockname()[1])
    raise InputError(
        f"--port {port} cannot be used: {cause}. Give another, or leave --port out for a free one."
    )


@dataclass
class Server:
    port: int
    _store: Store
    _process: "subprocess.Popen[bytes]"
    _log: IO[bytes]

    @property
    def url(self) -> str:
        return f"http://{HOST}:{self.port}"

    def wait(self) -> None:
        """Returns never: it serves until interrupted, or raises ServerFailed."""
        self._process.wait()
        raise self._failure()

    def await_start(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while not self._answers():
            if self._process.poll() is not None or time.monotonic() > deadline:
                raise self._failure()
            time.sleep(0.1)

    def _answers(self) -> bool:
        # Not urllib, which would go through the user's proxy.
        with (
            suppress(OSError, HTTPException),
            closing(HTTPConnection(HOST, self.port, timeout=5)) as connection,
        ):
            connection.request("GET", "/health")
            return connection.getresponse().status == 200
        return False

    def _failure(self) -> ServerFailed:
        self._log.seek(0)
        lines = self._log.read().decode(errors="replace").strip().splitlines()[-5:]
        return ServerFailed(self._store.without_secrets("\n".join(lines)))


@contextmanager
def serve(store: Store, port: int) -> Iterator[Server]:
    with tempfile.TemporaryFile("a+b") as log:
        process = start_mlflow_child(
            "morap_dist.tracking.ui_guard", stdout=subprocess.DEVNULL, stderr=log
        )
        assert process.stdin
        try:
            order = json.dumps({"store": asdict(store), "port": port}, default=str)
            os.write(process.stdin.fileno(), order.encode() + b"\n")
            server = Server(port, store, process, log)
            server.await_start()
            yield server
        finally:
            process.stdin.close()
            with suppress(subprocess.TimeoutExpired):
                process.wait(10)
            # In case the guard itself was killed.
            with suppress(OSError, AttributeError):
                os.killpg(process.pid, signal.SIGKILL)
