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

from morap_dist.tracking.ui import choose_port
from tests.tracking.checks import wait_until


@contextmanager
def running_postgres() -> Iterator[str]:
    """Yield the URI of an empty database. Without PostgreSQL the test skips, except in CI."""
    found = shutil.which("initdb") or max(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None
    )
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("PostgreSQL is not installed")
    programs, port = Path(found).resolve().parent, str(choose_port(0))
    with tempfile.TemporaryDirectory(prefix="morap-postgres-", dir="/tmp") as home:
        # The server refuses to run as root.
        options = {"cwd": home, "user": "nobody" if os.geteuid() == 0 else None}
        if options["user"]:
            shutil.chown(home, options["user"])
        create = [programs / "initdb", "-D", "data", "-U", "morap", "-A", "trust", "-E", "UTF8"]
        subprocess.run(
            [*create, "--no-locale", "--no-sync"], check=True, capture_output=True, **options
        )
        serve = [programs / "postgres", "-D", "data", "-h", "127.0.0.1", "-p", port, "-k", home]
        ask = [programs / "pg_isready", "--quiet", "-h", "127.0.0.1", "-p", port]
        with subprocess.Popen(serve, stderr=subprocess.DEVNULL, **options) as server:
            try:
                wait_until(lambda: server.poll() is not None or not subprocess.run(ask).returncode)
                assert server.poll() is None
                yield f"postgresql+psycopg://morap@127.0.0.1:{port}/postgres"
            finally:
                server.send_signal(signal.SIGINT)


@contextmanager
def running_mlflow(home: Path) -> Iterator[int]:
    """Yield the port of an MLflow server that serves its artifacts."""
    port = choose_port(0)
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
