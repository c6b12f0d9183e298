"""`run_study` and its options, as a program uses them."""

import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest

import morap_dist as md
from tests.study.harness import CACHE_HOME, PATIENCE, QUIET, write_study
from tests.util.lockless import take_away

NSGA2 = "[[solver]]\nuse = 'nsga2'\n"


@pytest.mark.slow
def test_it_leaves_the_callers_process_ray_and_mlflow_run_as_they_were(tmp_path):
    ended = subprocess.run(
        [sys.executable, "-m", "tests.study.caller", CACHE_HOME],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(Path(__file__).parents[2])},
        capture_output=True,
        text=True,
        timeout=PATIENCE,
        start_new_session=True,
    )
    assert ended.returncode == 0, ended.stderr


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"workers": 0}, "--workers = 0"),
        ({"workers": 1.5}, "--workers = 1.5"),
        ({"workers": 10**6}, "each is a process"),
        ({"address": "http://127.0.0.1:8265"}, "HOST:PORT"),
        ({"address": "127.0.0.1:99999"}, "HOST:PORT"),
        ({"tracking_uri": "ftp://user:hunter2@127.0.0.1"}, "not a server or a database"),
    ],
)
def test_a_bad_option_is_refused_before_anything_is_written(tmp_path, options, expected):
    with pytest.raises(md.InputError, match=expected) as raised:
        md.run_study(write_study(tmp_path, NSGA2), tmp_path / "out", **options)
    assert "hunter2" not in str(raised.value) and not (tmp_path / "out").exists()


def test_places_that_a_ray_job_deletes_are_refused(tmp_path, monkeypatch):
    copy = tmp_path / "session" / "runtime_resources" / "working_dir_files" / "_ray_pkg_1"
    copy.mkdir(parents=True)
    monkeypatch.chdir(copy)
    study = write_study(copy, NSGA2)
    with pytest.raises(md.InputError, match=r"Ray deletes\. Give --out"):
        md.run_study(study)
    with pytest.raises(md.InputError, match=r"Ray deletes\. Give --tracking-uri"):
        md.run_study(study, tmp_path / "out", tracking_uri="sqlite:///mlflow.db")
    assert list(copy.iterdir()) == [study] and not (tmp_path / "out").exists()


def test_a_store_where_sqlite_cannot_lock_is_refused_before_the_study(tmp_path, monkeypatch):
    take_away(monkeypatch, "lockf")
    study = write_study(tmp_path, NSGA2)
    with pytest.raises(md.InputError, match=r"without locks.*--tracking-uri.*--no-tracking"):
        md.run_study(study, tmp_path / "new" / "out")
    assert list(tmp_path.iterdir()) == [study]


def test_an_address_where_nothing_listens_is_named(tmp_path, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("RAY_ADDRESS", address := f"127.0.0.1:{closed.getsockname()[1]}")
        with pytest.raises(md.InputError, match=f"Cannot join the Ray cluster at {address}"):
            md.run_study(write_study(tmp_path, NSGA2), tmp_path / "out", **QUIET)
