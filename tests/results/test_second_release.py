"""A results folder with its MLflow store, as commit 1e50609 wrote it. Never write it again.

Its study was a dict with a DataFrame, a problem with reliability_range and a function from a cell.
Notes and a tag were then added through MLflow's client, as a user adds them in the UI.
"""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import morap_dist as md
from tests.study.harness import run_tasks_here
from tests.tracking.checks import assert_mirrored, client_of, runs_in

STORED = Path(__file__).parent / "format-1-1e50609"
NOTE = "mlflow.note.content"
RUN_NOTES = {
    "plant/bands seed=1": "The run for figure 2.",
    "plant/bands": "Two islands are enough.",
}


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED, tmp_path / "results")


def test_every_heuristic_run_replays(folder):
    runs = md.load_results(folder).runs.query("solver != 'exact' and seed == 1")
    assert len(runs) == 7
    assert [md.replay(folder, key).identical for key in runs.key] == [True] * 7


def stored_runs(folder):
    with closing(sqlite3.connect(folder / "mlflow.db")) as database:
        return {
            table: set(database.execute(f"SELECT run_uuid, key, value FROM {table}"))
            for table in ("params", "latest_metrics")
        }


def test_it_resumes_where_it_was_moved_to_and_keeps_its_store(folder, monkeypatch):
    tasks = run_tasks_here(monkeypatch)
    before, logged = md.load_results(folder).runs.query("solver != 'exact'"), stored_runs(folder)
    after = md.run_study(folder / "inputs" / "study.toml", folder, workers=1).runs
    assert list(after.status) == ["done"] * 15
    assert after.set_index("key").seconds[before.key].tolist() == before.seconds.tolist()

    assert "attempt_reference" not in tasks and not (folder / "changed").exists()
    assert_mirrored(folder)
    assert all(logged[table] <= rows for table, rows in stored_runs(folder).items())
    client = client_of(folder / "mlflow.db")
    tags = {run.info.run_name: run.data.tags for run in runs_in(client, "study")}
    for name, note in RUN_NOTES.items():
        assert (tags[name][NOTE], tags[name]["checked"]) == (note, "yes")
    assert client.get_experiment_by_name("study").tags[NOTE] == "A first look at the plant."


def test_its_own_study_file_is_refused_if_a_problem_that_it_names_has_changed(folder):
    study = folder / "inputs" / "study.toml"
    texts = {path: path.read_text() for path in folder.glob("problems/*")}
    copy = next(path for path in texts if path.name in study.read_text())
    copy.write_text(texts[copy].replace("max_units = ", "max_units = 1", 1))
    with pytest.raises(md.InputError, match=f"{copy.name} is damaged or was edited"):
        md.run_study(study, folder, dry_run=True)
