"""Serve MLflow's own UI for one store, on loopback, for as long as a context is open.

This module also runs as the process that holds `mlflow server`, and ends it when the command ends,
even by SIGKILL.
"""

import os
import queue
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPException
from typing import Self
from urllib.parse import urlsplit

from morap_dist.tracking.mirror import Logged, Mirror, refuse_unusable_database, start_mlflow_child
from morap_dist.tracking.store import DEFAULT_WORKSPACE, Store
from morap_dist.util.errors import InputError
from morap_dist.util.subprocess import ParentLink

_STOP_SECONDS = 2
_HOST, _USUAL_PORT, _START_SECONDS = "127.0.0.1", 5000, 300


def choose_port(wanted: int | None) -> int:
    """Return the port that was asked for, else the usual one or the next that is free."""
    candidates = [*range(_USUAL_PORT, _USUAL_PORT + 20), 0] if wanted is None else [wanted]
    for port in candidates:
        with socket.socket() as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            try:
                probe.bind((_HOST, port))
            except OSError as error:
                cause = error.strerror
            else:
                return int(probe.getsockname()[1])
    raise InputError(
        f"--port {port} cannot be used: {cause}. Give another, or leave --port out for a free one."
    )


class UiServer:
    """A context manager that runs the UI of a database, and is entered once that answers.

    For a store that is a server already, it only gives the links. Make it before the logging, which
    may take long: it raises InputError if no UI can be offered. Entering and `wait` raise OSError
    if the server ends by itself.
    """

    def __init__(self, store: Store, port: int | None) -> None:
        self._store, self._port = store, port
        self._url, self._workspace = store.address, store.workspace
        if store.is_database:
            choose_port(port)
            refuse_unusable_database(store, "its UI needs that MLflow")
        elif not store.is_server:
            raise InputError(
                f"{store.address} has a UI of its own. Use `morap sync`, and open that."
            )

    def __enter__(self) -> Self:
        if not self._store.is_database:
            return self
        from morap_dist.tracking.database import Database
        from morap_dist.tracking.schema import check_database

        # MLflow's server would migrate a database that was down when it was first checked.
        check_database(self._store, "its UI needs that MLflow")
        with closing(Database(self._store)) as database:
            has_workspaces = len(database.workspaces()) > 1
        self._workspace = (self._workspace or DEFAULT_WORKSPACE) if has_workspaces else None
        port = choose_port(self._port)
        self._url, self._child = f"http://{_HOST}:{port}", start_mlflow_child("ui")
        self._child.send((self._store, port, has_workspaces))
        try:
            deadline = time.monotonic() + _START_SECONDS
            while not _answers(port):
                if self._child.process.poll() is not None or time.monotonic() > deadline:
                    raise self._failure()
                time.sleep(0.1)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        if self._store.is_database:
            self._child.close(10)
            # In case the child was killed before it could end the server.
            with suppress(OSError):
                os.killpg(self._child.process.pid, signal.SIGKILL)
            # A killed server holds its port for a moment, and the next UI may want it.
            port, deadline = urlsplit(self._url).port, time.monotonic() + _STOP_SECONDS
            with suppress(OSError):
                while time.monotonic() < deadline:
                    socket.create_connection((_HOST, port), timeout=1).close()
                    time.sleep(0.02)

    def links(self, mirror: Mirror, logged: Logged) -> dict[str, str]:
        """Return the addresses of the study's views by what they show, the main table first."""
        from morap_dist.results.reader import open_results
        from morap_dist.tracking.scope import Scope
        from morap_dist.tracking.view import ui_links

        scope = Scope(open_results(mirror.folder).record, mirror.log) if logged.has_view else None
        return ui_links(self._url, str(logged.experiment_id), scope, self._workspace)

    def wait(self) -> None:
        """Serve until interrupted."""
        self._child.process.wait()
        raise self._failure()

    def _failure(self) -> OSError:
        last_words = self._store.without_secrets(self._child.last_words())
        return OSError(f"The MLflow server stopped. Its last output:\n{last_words}")


def _answers(port: int) -> bool:
    # Not urllib, which would go through the user's proxy.
    with suppress(OSError, HTTPException), closing(HTTPConnection(_HOST, port, timeout=5)) as link:
        link.request("GET", "/health")
        return link.getresponse().status == 200
    return False


def _serve(store: Store, port: int, has_workspaces: bool) -> None:
    environment = {
        # Not as an argument, which any user can read.
        "MLFLOW_BACKEND_STORE_URI": store.enter(has_workspaces),
        # Spares a dozen processes that only serve tracing.
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
        # The server may run in a results folder, which holds users' modules.
        "PYTHONSAFEPATH": "1",
    }
    options = ["--host", _HOST, "--port", str(port), "--workers", "1", "--no-serve-artifacts"]
    subprocess.run(
        [sys.executable, "-m", "mlflow", "server", *options], env=os.environ | environment
    )


def _end_process_group() -> None:
    os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    orders: queue.SimpleQueue[tuple[Store, int, bool]] = queue.SimpleQueue()
    ParentLink(orders.put, _end_process_group)
    _serve(*orders.get())
    _end_process_group()
