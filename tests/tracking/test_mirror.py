"""The folder's own store, written by the real logging processes."""

import os
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psutil
import pytest

from morap_dist import load_results
from morap_dist.tracking.database import Database
from morap_dist.tracking.mirror import Mirror
from morap_dist.tracking.status import logging_status
from morap_dist.tracking.store import own_store
from morap_dist.util.progress import ProgressDisplay
from morap_dist.util.user_cache import cache_root
from tests.report.folders import write_results
from tests.results import released
from tests.tracking.checks import (
    NSGA2,
    artifact,
    assert_all_end,
    assert_mirrored,
    client_of,
    log,
    morap,
    runs_in,
    wait_until,
)


@pytest.fixture(scope="module")
def logged_study(tmp_path_factory):
    # Characters that mean something in a URI or in one of MLflow's filters.
    folder = tmp_path_factory.mktemp("a b") / "it's `ü`"
    solvers = [NSGA2, {"use": "ky", "label": "k'y"}]
    write_results(folder, ["paper-5"], solvers, 3, fails=lambda *run: run == ("k'y", 1))
    (folder / "report.html").write_text("<p>the report</p>")
    assert logging_status(load_results(folder)) == (None, 0, 6)
    return folder, log(folder)


def test_the_store_mirrors_the_folder(logged_study):
    folder, logged = logged_study
    assert (logged.logged, logged.missing, logged.error) == (6, 0, None)
    assert_mirrored(folder)
    client = client_of(folder / "mlflow.db")
    by_name = {run.info.run_name: run for run in runs_in(client, folder.name)}
    assert artifact(client, by_name["paper-5/nsga2"], "front.png").startswith(b"\x89PNG")
    assert artifact(client, by_name[f"{folder.name} report"], "report.html") == b"<p>the report</p>"
    assert by_name["paper-5/k'y"].data.metrics["runs_failed"] == 1
    assert logging_status(load_results(folder))[1:] == (6, 0)


def test_a_finished_study_does_not_wait_for_mlflow(logged_study):
    folder, first = logged_study
    with Mirror(folder) as mirror:
        # A logger that cannot answer shows that none is asked.
        mirror._logger.process.kill()
        mirror._start = None
        again = mirror.finish(ProgressDisplay())
    assert (again.logged, again.error, again.experiment_id) == (0, None, first.experiment_id)


@pytest.mark.slow
def test_a_copy_gets_artifacts_of_its_own(logged_study, tmp_path, capsys):
    folder, _ = logged_study
    before = (folder / "mlflow.db").read_bytes()
    copy = shutil.copytree(folder, tmp_path / "copy")
    assert logging_status(load_results(copy)) == (f"sqlite:///{copy / 'mlflow.db'}", 6, 0)
    assert log(copy).error is None
    assert "moved or copied" in capsys.readouterr().err
    assert logging_status(load_results(copy)).missing == 0
    assert_mirrored(copy)
    for run in runs_in(client_of(copy / "mlflow.db"), folder.name):
        assert run.info.artifact_uri.startswith(copy.as_uri())
    assert (folder / "mlflow.db").read_bytes() == before


def test_a_read_only_folder_is_logged_elsewhere_with_its_notes(logged_study, tmp_path, monkeypatch):
    folder = shutil.copytree(logged_study[0], tmp_path / "frozen")
    client = client_of(folder / "mlflow.db")
    [report] = runs_in(client, logged_study[0].name, "tags.`morap.kind` = 'report'")
    client.set_tag(report.info.run_id, released.NOTE, "mine")
    (folder / "tuned.toml").write_text("not yet logged")
    commands = 'mount -o bind,ro "$1" "$1" && "$0" -m morap_dist sync "$1" && "$0" -m morap_dist'
    commands += ' sync "$1" --tracking-uri sqlite:///other.db && "$0" -m morap_dist status "$1"'
    if subprocess.run(["unshare", "-rm", "true"]).returncode:
        pytest.skip("no folder can be mounted read-only here")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    shutil.copytree(cache_root() / "mlflow", tmp_path / "cache" / "morap-dist" / "mlflow")
    said = subprocess.run(
        ["unshare", "-rm", "sh", "-c", commands, sys.executable, folder],
        **{"cwd": tmp_path, "capture_output": True, "text": True},
    )
    assert "6 logged, 0 not yet logged" in said.stdout, said.stderr
    assert_mirrored(folder, client_of(tmp_path / "other.db"))
    [copy] = re.findall(r"sqlite:///(.*/cache/.*)", said.stdout)
    assert_mirrored(folder, client := client_of(copy))
    report = client.get_run(report.info.run_id)
    assert report.data.tags[released.NOTE] == "mine"
    assert artifact(client, report, "tuned.toml") == b"not yet logged"


def test_a_deleted_or_damaged_database_is_rebuilt(logged_study):
    folder, _ = logged_study
    (folder / "mlflow.db").unlink()
    assert logging_status(load_results(folder)).missing == 6
    assert log(folder).logged == 6
    (folder / "mlflow.db").write_text("no database any more")
    (folder / "mlartifacts" / "mine.txt").write_text("the user's")
    assert log(folder).logged == 6
    assert_mirrored(folder)
    assert (folder / "mlflow-old-1" / "mlflow.db").read_text() == "no database any more"
    assert (folder / "mlartifacts" / "mine.txt").exists()


def test_two_studies_share_a_fresh_store(tmp_path):
    """Both are named "study", as `morap init` would have it."""
    database = tmp_path / "new" / "shared.db"
    folders = [tmp_path / problem / "study" for problem in ("paper-5", "paper-7")]
    for folder in folders:
        write_results(folder, [folder.parent.name], [NSGA2], 3)
    with ThreadPoolExecutor() as pool:
        endings = list(pool.map(lambda folder: log(folder, f"sqlite:///{database}"), folders))
    assert {each.experiment_name for each in endings} == {"study", "study (2)"}
    for folder, logged in zip(folders, endings, strict=True):
        assert_mirrored(folder, client_of(database), logged.experiment_name)


def logged_so_far(folder) -> int:
    """The ledger also has an entry for the study's one configuration."""
    return max(len(own_store(folder).ledger.logged()) - 1, 0)


@pytest.mark.slow
def test_each_run_is_whole_or_absent_whatever_is_killed(tmp_path):
    folder, runs = tmp_path / "study", 4000
    write_results(folder, ["paper-5"], [NSGA2], runs)

    def start_and_see_progress():
        before = logged_so_far(folder)
        command = morap("sync", folder)
        wait_until(lambda: logged_so_far(folder) > before)
        [logger] = psutil.Process(command.pid).children()
        return command, logger

    def children():
        """Each child's status, and how many rows of each kind and files it has."""
        counts = ", ".join(
            f"(SELECT count(*) FROM {table} t WHERE t.run_uuid = r.run_uuid)"
            for table in ("params", "tags", "metrics", "latest_metrics")
        )
        query = f"SELECT run_uuid, status, {counts} FROM runs r WHERE name LIKE '% seed=%'"
        with closing(sqlite3.connect(folder / "mlflow.db")) as database:
            rows = database.execute(query).fetchall()
        files = folder / "mlartifacts"
        return {(*row, len(list((files / row[0]).glob("artifacts/*")))) for row in rows}

    # As when the machine loses power: nothing gets to finish its step.
    command, logger = start_and_see_progress()
    wait_until((folder / "mlflow.db-journal").exists)
    os.killpg(logger.pid, signal.SIGKILL)
    command.kill()
    command.communicate()
    assert_all_end([logger])
    after_the_kill = children()
    assert 0 < len(after_the_kill) < runs

    # The command replaces a logger that is killed, and finishes.
    command, logger = start_and_see_progress()
    logger.kill()
    _, messages = command.communicate()
    assert command.returncode == 0, messages
    assert after_the_kill < children() and len(children()) == runs
    assert log(folder, verify=True).logged == 0
    assert len(list((folder / "mlartifacts").iterdir())) == runs + 3
    assert logging_status(load_results(folder))[1:] == (runs, 0)


def rows_of(database) -> dict[str, set]:
    columns = dict.fromkeys(("params", "tags", "metrics", "latest_metrics"), "*")
    columns["runs"] = "run_uuid, name, status, start_time, end_time, lifecycle_stage"
    with closing(sqlite3.connect(f"{database.as_uri()}?immutable=1", uri=True)) as store:
        return {
            table: set(store.execute(f"SELECT {c} FROM {table}")) for table, c in columns.items()
        }


@pytest.mark.parametrize("release", ["format-1-tracked", "format-1-1e50609"])
def test_a_released_store_is_upgraded_after_a_copy_and_keeps_all_that_it_had(tmp_path, release):
    stored = released.STORED.with_name(release)
    folder = shutil.copytree(stored, tmp_path / "moved")
    assert logging_status(load_results(folder)).missing == 0
    assert log(folder).logged == len(load_results(folder).runs)
    assert log(folder, verify=True).logged == 0
    before, after = rows_of(stored / "mlflow.db"), rows_of(folder / "mlflow.db")
    assert rows_of(folder / "mlflow-old-1" / "mlflow.db") == before
    if release == "format-1-tracked":
        # It is from before folders claimed their runs, so its overviews are marked complete anew.
        before["tags"] = {row for row in before["tags"] if row[0] != "morap.seal"}
    assert [before[table] - after[table] for table in before] == [set()] * len(before)
    gained = {row[0] for row in after["latest_metrics"] - before["latest_metrics"]}
    assert {"single_objective", "front_cost", "convergence_hypervolume_ratio"} <= gained
    assert_mirrored(folder)
    with closing(Database(own_store(folder))) as database:
        analysed = database.execute("SELECT DISTINCT tbl FROM sqlite_stat1").scalars().all()
    assert {"runs", "tags", "latest_metrics"} <= set(analysed)


def test_runs_are_logged_while_the_study_goes_on(tmp_path):
    folder = tmp_path / "study"
    folder.mkdir()
    environment = dict(os.environ)
    with Mirror(folder) as mirror:
        write_results(folder, ["paper-5"], [NSGA2], 2)
        mirror.wake()
        wait_until(lambda: logged_so_far(folder) == 2)
        assert dict(os.environ) == environment
        logger = psutil.Process(mirror._logger.process.pid)
        processes = [logger, *logger.children()]
        write_results(folder, ["paper-5"], [NSGA2], 4)
        assert mirror.finish(ProgressDisplay()).logged == 4
    assert_all_end(processes)
    assert_mirrored(folder)
