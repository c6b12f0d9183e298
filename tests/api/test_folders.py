"""`status`, `replay`, `sync` and `ui` from Python."""

import socket
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

import morap_dist as md
from morap_dist.results.writer import FolderWriter
from tests.study.harness import plan_of, write_study
from tests.tracking.checks import assert_mirrored
from tests.tuning.tasks import write_plan

MOODY = """
import os

def search(problem, rng):
    if os.environ["MOOD"] == "broken":
        raise ZeroDivisionError("no luck")
    problem.evaluate(genes := problem.lower + int(os.environ["MOOD"]))
    return [genes]
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("MOOD", "0")
    (tmp_path / "moody.py").write_text(MOODY)
    study = write_study(tmp_path, '[[solver]]\nuse = "moody:search"', seeds=3)
    return write_plan(tmp_path / "out", plan_of(study)).folder


def test_status_counts_what_is_missing_and_sees_a_writer(folder, tmp_path):
    longer = plan_of(write_study(tmp_path, '[[solver]]\nuse = "moody:search"', seeds=5))
    with FolderWriter(folder) as writer:
        writer.adopt(longer.record, longer.copies())
        assert md.status(folder).running
    state = md.status(md.load_results(folder))
    assert (state.done, state.failed, state.missing, state.running) == (3, 0, 2, False)
    assert (state.logged, state.not_logged, state.store) == (0, 3, None)


def test_replay_names_what_differs_and_lets_an_error_through(folder, monkeypatch):
    key = md.load_results(folder).runs.key[2]
    same = md.replay(folder, key[:8])
    assert same and (same.key, same.seed, same.differences) == (key, 2, ())
    monkeypatch.setenv("MOOD", "1")
    other = md.replay(folder, key)
    assert not other and "front" in other.differences
    monkeypatch.setenv("MOOD", "broken")
    with pytest.raises(ZeroDivisionError, match="no luck"):
        md.replay(folder, key)


@pytest.mark.parametrize("function", [md.status, md.write_report, md.sync, md.ui])
def test_what_is_no_results_folder_is_refused(function, tmp_path):
    with pytest.raises(md.InputError, match="not a results folder"):
        function(tmp_path)
    with pytest.raises(md.InputError, match="give a path"):
        function(3)
    assert not any(tmp_path.iterdir())


@pytest.mark.slow
def test_ui_logs_the_study_and_serves_it_until_it_is_closed(folder):
    with md.ui(folder, port=0) as ui:
        port = urlsplit(ui.url).port
        connection = HTTPConnection("127.0.0.1", port)
        connection.request("GET", "/api/2.0/mlflow/experiments/search?max_results=5")
        assert b'"study"' in connection.getresponse().read()
        connection.close()
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", port))
    assert_mirrored(folder)
    assert md.sync(folder) == 0
