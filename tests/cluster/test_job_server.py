"""Studies on a cluster that `ray start` made, sent with `ray job submit` or joined directly."""

import os
import secrets
import shlex
import socket
import subprocess
import sys
from importlib import metadata, util
from pathlib import Path
from types import SimpleNamespace

import pytest

import morap_dist as md
from morap_dist.cluster.embedded import clean_up, embedded_environment, make_scratch
from morap_dist.tracking.ui import choose_port
from tests.study.harness import (
    CACHE_HOME,
    PATIENCE,
    QUIET,
    QUIET_FLAGS,
    Steered,
    assert_as_if_run_here,
    wait_until,
)

RAY = [sys.executable, "-P", "-m", "ray.scripts.scripts"]
MORAP = ["-P", "-m", "morap_dist"]
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        not util.find_spec("aiohttp_cors"), reason="needs ray[default]: scripts/check_floors has it"
    ),
]


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture(scope="module")
def head():
    scratch, (port, web_port, agent_port) = make_scratch(), (choose_port(0) for _ in range(3))
    environment = embedded_environment(scratch) | {
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "XDG_CACHE_HOME": str(CACHE_HOME),
        "PYTHONPATH": str(Path(md.__file__).parents[1]),
    }
    options = f"--head --block --num-cpus 1 --port {port} --dashboard-port {web_port}"
    with (log := scratch / "start.log").open("w") as file:
        process = subprocess.Popen(
            [*RAY, "start", *options.split(), "--dashboard-agent-listen-port", str(agent_port)],
            env=environment,
            stdout=file,
            stderr=file,
            start_new_session=True,
        )

    def run(*command):
        done = subprocess.run(
            list(map(str, command)),
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=PATIENCE,
        )
        return done.returncode, " ".join(done.stdout.split())

    try:
        # On a busy machine `ray start` reports success before the job server is up.
        wait_until(lambda: process.poll() is not None or all(map(listens, (web_port, agent_port))))
        assert process.poll() is None, log.read_text()
        yield SimpleNamespace(run=run, address=f"127.0.0.1:{port}", web=f"127.0.0.1:{web_port}")
    finally:
        clean_up(process.pid, scratch)
        process.wait()


def test_a_job_is_refused_a_folder_that_ray_deletes_and_runs_with_another(head, tmp_path):
    study, lasting = Steered(tmp_path / "work", 3), tmp_path / "lasting"
    submit = [*RAY, "job", "submit", "--address", f"http://{head.web}"]
    submit += ["--working-dir", study.path.parent, "--"]
    command = [shlex.quote(sys.executable), *MORAP, "run", study.path.name, *QUIET_FLAGS]
    status, said = head.run(*submit, *command)
    assert status and "Ray deletes" in said and "--out" in said and study.calls().empty, said
    status, said = head.run(*submit, *command, "--out", lasting)
    assert status == 0, said
    assert "none" not in set(study.calls().node)
    assert_as_if_run_here(md.load_results(lasting), study.path)


def test_the_dashboards_port_is_told_from_the_heads(head, tmp_path):
    with pytest.raises(md.InputError, match=f"ray job submit --address http://{head.web}"):
        md.run_study(Steered(tmp_path, 1).path, tmp_path / "out", address=head.web, **QUIET)


@pytest.mark.skipif("MORAP_OTHER_PYTHON" not in os.environ, reason="needs a second version of Ray")
def test_a_driver_with_another_ray_is_told_which_to_install(head, tmp_path):
    study, version = Steered(tmp_path, 1), metadata.version("ray")
    arguments = ("run", study.path, "--out", study.out, "--address", head.address, *QUIET_FLAGS)
    status, said = head.run(os.environ["MORAP_OTHER_PYTHON"], *MORAP, *arguments)
    assert status == 2 and f"runs Ray {version}, and this command runs Ray " in said, said
    assert f'pip install "ray=={version}"' in said
