"""The folder's own store, written by the real logging processes."""

import os
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from morap_dist import load_results
from morap_dist.tracking.mirror import Mirror
from morap_dist.tracking.status import logging_status
from tests.report.folders import write_results
from tests.tracking.checks import (
    NSGA2,
    artifact,
    assert_all_end,
    assert_mirrored,
    children_in,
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
        mirror._process.kill()
        mirror._start = None
        again = mirror.finish()
    assert (again.logged, again.error, again.experiment_id) == (0, None, first.experiment_id)


@pytest.mark.slow
def test_a_copy_gets_artifacts_of_its_own(logged_study, tmp_path):
    folder, _ = logged_study
    before = (folder / "mlflow.db").read_bytes()
    copy = shutil.copytree(folder, tmp_path / "copy")
    assert logging_status(load_results(copy)).missing == 6
    logged = log(copy)
    assert "moved or copied" in logged.notices[0]
    assert_mirrored(copy)
    for run in runs_in(client_of(copy / "mlflow.db"), folder.name):
        assert run.info.artifact_uri.startswith(copy.as_uri())
    assert (copy / "mlflow-old-1" / "mlflow.db").read_bytes() == before
    assert (folder / "mlflow.db").read_bytes() == before


def test_a_deleted_database_is_rebuilt(logged_study):
    folder, _ = logged_study
    (folder / "mlflow.db").unlink()
    assert logging_status(load_results(folder)).missing == 6
    assert log(folder).logged == 6
    assert_mirrored(folder)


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
    ledger = folder / "tracking" / "own.log"
    return len(ledger.read_text().splitlines()) if ledger.exists() else 0


@pytest.mark.slow
def test_each_run_is_logged_once_whatever_is_killed(tmp_path):
    folder = tmp_path / "study"
    write_results(folder, ["paper-5"], [NSGA2 | {"population": [8, 10, 12]}], 40)

    def start_and_see_progress():
        before = logged_so_far(folder)
        command = morap("sync", folder)
        wait_until(lambda: logged_so_far(folder) > before + 3)
        return command, psutil.Process(command.pid).children(recursive=True)

    # As when the machine loses power: nothing gets to finish its step.
    command, descendants = start_and_see_progress()
    os.killpg(descendants[0].pid, signal.SIGKILL)
    command.kill()
    command.communicate()
    assert_all_end(descendants)
    assert 0 < len(children_in(client_of(folder / "mlflow.db"), "study")) < 120

    # The command replaces a logger that loses a process, and finishes.
    command, descendants = start_and_see_progress()
    descendants[-1].kill()
    _, messages = command.communicate()
    assert command.returncode == 0, messages
    assert_all_end(descendants)
    assert_mirrored(folder)


def test_runs_are_logged_while_the_study_goes_on(tmp_path):
    folder = tmp_path / "study"
    folder.mkdir()
    environment = dict(os.environ)
    with Mirror(folder) as mirror:
        write_results(folder, ["paper-5"], [NSGA2], 2)
        mirror.wake()
        wait_until(lambda: logged_so_far(folder) == 2)
        assert dict(os.environ) == environment
        logger = psutil.Process(mirror._process.pid)
        processes = [logger, *logger.children()]
        write_results(folder, ["paper-5"], [NSGA2], 4)
        assert mirror.finish().logged == 4
    assert_all_end(processes)
    assert_mirrored(folder)
