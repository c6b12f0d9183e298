"""Serve MLflow's own UI for one store, on loopback, for as long as a context is open."""

import os
import signal
import socket
import time
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPException
from typing import Self

from morap_dist.tracking.messages import start_mlflow_child
from morap_dist.tracking.store import Store
from morap_dist.util.errors import InputError

HOST = "127.0.0.1"
USUAL_PORT = 5000
_START_SECONDS = 300


class ServerFailed(Exception):
    """The UI's server did not start, or ended by itself."""


def choose_port(wanted: int | None) -> int:
    """Return the port that was asked for, else the usual one or the next that is free."""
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


class Server:
    """A context manager that runs the UI, and is entered once that answers."""

    def __init__(self, store: Store, port: int) -> None:
        self.url, self._store, self._port = f"http://{HOST}:{port}", store, port

    def __enter__(self) -> Self:
        self._child = start_mlflow_child("ui_server")
        self._child.send((self._store, self._port))
        try:
            deadline = time.monotonic() + _START_SECONDS
            while not self._answers():
                if self._child.process.poll() is not None or time.monotonic() > deadline:
                    raise self._failure()
                time.sleep(0.1)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._child.close(10)
        # In case the child was killed before it could end the server.
        with suppress(OSError, AttributeError):
            os.killpg(self._child.process.pid, signal.SIGKILL)

    def wait(self) -> None:
        """Serve until interrupted. Raises ServerFailed if the server ends by itself."""
        self._child.process.wait()
        raise self._failure()

    def _answers(self) -> bool:
        # Not urllib, which would go through the user's proxy.
        with (
            suppress(OSError, HTTPException),
            closing(HTTPConnection(HOST, self._port, timeout=5)) as connection,
        ):
            connection.request("GET", "/health")
            return connection.getresponse().status == 200
        return False

    def _failure(self) -> ServerFailed:
        return ServerFailed(self._store.without_secrets(self._child.last_words()))
