"""Real servers on loopback: MLflow's, and PostgreSQL from the system's package."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pytest

from morap_dist.tracking.schema import open_database
from morap_dist.tracking.store import choose_store
from morap_dist.tracking.ui import choose_port
from tests.tracking.checks import wait_until


class Postgres:
    """A server with an empty database at `uri`."""

    def __init__(self, programs: Path, home: str) -> None:
        self._programs, self._home, self._port = programs, home, str(choose_port(0))
        self.uri = f"postgresql+psycopg://morap@127.0.0.1:{self._port}/postgres"
        # The server refuses to run as root.
        self._options = {"cwd": home, "user": "nobody" if os.geteuid() == 0 else None}
        if self._options["user"]:
            shutil.chown(home, self._options["user"])
        create = [programs / "initdb", "-D", "data", "-U", "morap", "-A", "trust", "-E", "UTF8"]
        create += ["--no-locale", "--no-sync"]
        subprocess.run(create, check=True, capture_output=True, **self._options)

    def start(self) -> None:
        place = ["-h", "127.0.0.1", "-p", self._port]
        serve = [self._programs / "postgres", "-D", "data", *place, "-k", self._home]
        ask = [self._programs / "pg_isready", "--quiet", *place]
        self._server = server = subprocess.Popen(serve, stderr=subprocess.DEVNULL, **self._options)
        wait_until(lambda: server.poll() is not None or not subprocess.run(ask).returncode)
        assert server.poll() is None

    def stop(self) -> None:
        self._server.send_signal(signal.SIGINT)
        self._server.wait()


@contextmanager
def running_postgres() -> Iterator[Postgres]:
    """Without PostgreSQL the test skips, except in CI."""
    found = shutil.which("initdb") or max(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None
    )
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("PostgreSQL is not installed")
    with tempfile.TemporaryDirectory(prefix="morap-postgres-", dir="/tmp") as home:
        server = Postgres(Path(found).resolve().parent, home)
        try:
            server.start()
            yield server
        finally:
            server.stop()


@contextmanager
def running_mlflow(home: Path) -> Iterator[int]:
    """Yield the port of an MLflow server that serves its artifacts."""
    port = choose_port(0)
    open_database(choose_store(home, f"sqlite:///{home}/server.db"), home, print).close()
    options = ["--backend-store-uri", "sqlite:///server.db", "--artifacts-destination", "served"]
    options += ["--host", "127.0.0.1", "--port", str(port), "--workers", "1"]
    settings = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", "MLFLOW_MODEL_CATALOG_URI": ""}
    with (home / "log").open("wb") as output:
        server = subprocess.Popen(
            [sys.executable, "-m", "mlflow", "server", *options],
            cwd=home,
            env=os.environ | settings,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )

    def listens() -> bool:
        assert server.poll() is None, (home / "log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    try:
        wait_until(listens)
        yield port
    finally:
        os.killpg(server.pid, signal.SIGKILL)
        server.wait()
