"""Logging to a real `mlflow server` with served artifacts, also when it misbehaves."""

import base64
import os
import shutil
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from mlflow import MlflowClient

from morap_dist import load_results
from morap_dist.results.inventory import Inventory
from morap_dist.tracking.status import logging_status
from tests.report.folders import write_results
from tests.study.harness import Command, assert_as_if_run_here, write_study
from tests.tracking.checks import (
    NSGA2,
    artifact,
    assert_mirrored,
    children_in,
    log,
    morap,
    runs_in,
)
from tests.tracking.proxy import BUSY, DROP_REPLY, ERROR, HANG, PASS, proxy_to
from tests.tracking.servers import running_mlflow

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("server")


@pytest.fixture(scope="module")
def port(home):
    with running_mlflow(home) as port:
        yield port


@pytest.fixture(scope="module")
def client(port):
    client = MlflowClient(f"http://127.0.0.1:{port}")
    # The server makes its tables on the first request.
    client.search_experiments()
    return client


@pytest.fixture
def proxy(port, client):
    with proxy_to(port) as proxy:
        yield proxy


def test_several_loggers_at_once(port, client, tmp_path):
    """Two of them have copies of one folder."""
    folders = [tmp_path / "first", tmp_path / "second", tmp_path / "copy"]
    write_results(folders[0], ["paper-5"], [NSGA2], 4)
    write_results(folders[1], ["paper-7"], [NSGA2], 4)
    shutil.copytree(folders[0], folders[2])
    with ThreadPoolExecutor() as pool:
        endings = list(pool.map(lambda folder: log(folder, f"http://127.0.0.1:{port}"), folders))
    assert [each.error for each in endings] == [None] * 3
    assert sum(each.logged for each in endings) == 8
    for folder in folders[:2]:
        assert_mirrored(folder, client)
        assert not (folder / "mlartifacts").exists()
    assert runs_in(client, "first")[0].info.artifact_uri.startswith("mlflow-artifacts:")


def test_every_write_may_lose_its_reply(proxy, client, tmp_path):
    folder, seen = tmp_path / "lost replies", set()
    write_results(folder, ["paper-5"], [NSGA2], 3)

    def drop_each_once(path, body):
        is_new = (path, body) not in seen and "/get" not in path and "/search" not in path
        seen.add((path, body))
        return DROP_REPLY if is_new else PASS

    proxy.rule = drop_each_once
    assert log(folder, f"http://{proxy.address}").error is None
    assert proxy.count("runs/create") == 3 + 1 + 1 + 1
    assert_mirrored(folder, client)


def test_sync_logs_what_a_failing_server_missed_and_keeps_credentials_secret(
    proxy, client, tmp_path
):
    folder, uri = tmp_path / "failing", f"http://ada:s3cr%40t-w0rd@{proxy.address}"
    write_results(folder, ["paper-5"], [NSGA2], 12)
    proxy.rule = lambda path, _: ERROR if proxy.count("runs/update") > 4 else PASS
    command = morap("sync", folder, "--tracking-uri", uri)
    said = "".join(command.communicate())
    whole = [run for run in children_in(client, "failing").values() if run.info.status != "RUNNING"]
    missing = 12 - len(whole)
    assert command.returncode == 1
    assert 0 < missing < 12
    assert f"{missing} runs are not yet logged" in said
    assert "500" in said
    assert f"--tracking-uri http://{proxy.address}" in said
    assert logging_status(load_results(folder)).missing == missing

    proxy.rule = lambda *_: PASS
    command = morap("sync", folder, env=os.environ | {"MLFLOW_TRACKING_URI": uri})
    said += "".join(command.communicate())
    assert command.returncode == 0
    assert f"Logged {missing} runs" in said
    assert_mirrored(folder, client)

    assert proxy.authorizations == {"Basic " + base64.b64encode(b"ada:s3cr@t-w0rd").decode()}
    assert "w0rd" not in said
    assert "far slower than in bulk: an MLflow server" in " ".join(said.split())
    assert "Traceback" not in said
    assert not any(b"w0rd" in path.read_bytes() for path in folder.rglob("*") if path.is_file())


def test_a_deleted_experiment_comes_back_with_no_file_of_an_earlier_tuning(port, client, tmp_path):
    folder, uri = tmp_path / "retuned", f"http://127.0.0.1:{port}"
    write_results(folder, ["paper-5"], [NSGA2], 1)
    (folder / "tuned.toml").write_text("the earlier winner")
    client.delete_experiment(log(folder, uri).experiment_id)
    assert not runs_in(client, "retuned")
    (folder / "tuned.toml").unlink()
    log(folder, uri)
    [report] = runs_in(client, "retuned", "tags.`morap.kind` = 'report'")
    names = {each.path for each in client.list_artifacts(report.info.run_id)}
    assert names == {"study.toml", "versions.json"}
    assert_mirrored(folder, client)


def test_the_database_says_that_it_cannot_update_a_servers_files(home, port, client, tmp_path):
    folder, uri = tmp_path / "both ways", f"http://127.0.0.1:{port}"
    write_results(folder, ["paper-5"], [NSGA2], 2, fails=lambda _, seed: seed == 1)
    Inventory(folder).write({"report.html": b"old"})
    log(folder, uri)
    write_results(folder, ["paper-5"], [NSGA2], 2)
    Inventory(folder).write({"report.html": b"new"})
    command = morap("sync", folder, "--tracking-uri", f"sqlite:///{home}/server.db")
    output, said = command.communicate()
    assert (command.returncode, output) == (1, "")
    assert "'paper-5/nsga2' and 1 more, which are out of date" in " ".join(said.split())
    assert "--tracking-uri http://HOST:PORT --experiment 'both ways'" in said
    assert_mirrored(folder, client)

    assert log(folder, uri, "both ways").error is None
    [report] = runs_in(client, "both ways", "tags.`morap.kind` = 'report'")
    assert artifact(client, report, "report.html") == b"new"
    assert log(folder, f"sqlite:///{home}/server.db").error is None


def test_a_server_that_limits_its_requests_is_waited_for(proxy, client, tmp_path, capsys):
    """For longer than any other fault, and than MLflow's seven retries."""
    folder, refusals = tmp_path / "limited", []
    write_results(folder, ["paper-5"], [NSGA2], 4)

    def limit(path, _):
        if proxy.count("runs/create") < 3 or (refusals and time.monotonic() > refusals[0] + 9):
            return PASS
        refusals.append(time.monotonic())
        return BUSY

    proxy.rule = limit
    assert log(folder, f"http://{proxy.address}").error is None
    assert "limits its requests" in capsys.readouterr().err
    # Four threads ask once a second.
    assert 2 <= len(refusals) <= 4 * 10
    assert_mirrored(folder, client)


def test_a_study_ends_while_the_server_hangs_and_sync_logs_it_later(proxy, client, tmp_path):
    study, out = write_study(tmp_path, '[[solver]]\nuse = "ky"', 6), tmp_path / "out"
    uri = f"http://ada:s3cret-w0rd@{proxy.address}"
    proxy.rule = lambda *_: HANG if proxy.count("runs/create") > 1 else PASS
    arguments = ("run", study, "--out", out, "--no-report", "--tracking-uri", uri)
    with Command(tmp_path / "log", *arguments, env={"MLFLOW_HTTP_REQUEST_TIMEOUT": "4"}) as run:
        assert run.finish() == 1
        assert not run.survivors()
    assert "may take" not in run.errors
    assert "6 runs are not yet logged" in run.errors and "morap sync" in run.errors
    assert_as_if_run_here(load_results(out), study)
    assert "w0rd" not in run.output + run.errors
    assert not any(b"w0rd" in path.read_bytes() for path in out.rglob("*") if path.is_file())

    proxy.rule = lambda *_: PASS
    assert log(out, uri).logged == 6
    assert_mirrored(out, client)


def test_the_wait_ends_when_the_server_is_down(tmp_path):
    write_results(tmp_path, ["paper-5"], [NSGA2], 2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        logged = log(tmp_path, f"http://127.0.0.1:{closed.getsockname()[1]}")
    assert (logged.error, logged.missing) == ("Connection refused", 2)
