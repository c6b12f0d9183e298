"""In a store that others use too, only what is ours is changed."""

import os
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace

import mlflow
import pytest
import sqlalchemy
from alembic import command
from mlflow import MlflowClient
from mlflow.store.db.utils import _get_alembic_config
from mlflow.store.tracking.dbmodels.initial_models import Base
from mlflow.tracking._tracking_service import utils as service

import morap_dist as md
from morap_dist.tracking.ledger import Ledger
from morap_dist.tracking.mirror import Mirror
from morap_dist.tracking.schema import open_database
from morap_dist.tracking.store import choose_experiment, choose_store, own_store
from tests.report.folders import write_results
from tests.study.harness import morap, write_study
from tests.tracking.checks import NSGA2, assert_mirrored, client_of, log, runs_in
from tests.tracking.in_process import Study

REVISION_OF_2_22 = "0584bdc529eb"


@pytest.fixture(scope="module")
def older_database(tmp_path_factory):
    """Made by MLflow's own migrations, as far as those of release 2.22 went."""
    path = tmp_path_factory.mktemp("older") / "mlflow.db"
    engine = sqlalchemy.create_engine(f"sqlite:///{path}")
    Base.metadata.create_all(engine)
    with engine.begin() as connection:
        config = _get_alembic_config(str(engine.url))
        config.attributes["connection"] = connection
        command.upgrade(config, REVISION_OF_2_22)
        connection.exec_driver_sql(
            "INSERT INTO experiments (experiment_id, name, artifact_location, lifecycle_stage)"
            " VALUES (7, 'theirs', '/elsewhere', 'active')"
        )
    engine.dispose()
    return path


def change(path, *statements):
    with closing(sqlite3.connect(path)) as database, database:
        return [database.execute(each).fetchall() for each in statements]


SCHEMA = (
    "SELECT sql FROM sqlite_master WHERE name != 'sqlite_stat1'",
    "SELECT * FROM alembic_version",
)
NEWER = "UPDATE alembic_version SET version_num = 'ffffffffffff'"
RESHAPED = "ALTER TABLE runs ADD COLUMN owner TEXT"


def test_an_older_database_is_written_in_bulk_and_not_migrated(older_database, tmp_path, capsys):
    path = shutil.copy(older_database, tmp_path / "theirs.db")
    write_results(tmp_path / "study", ["paper-5"], [NSGA2], 2)
    before = change(path, *SCHEMA)
    assert log(tmp_path / "study", f"sqlite:///{path}").logged == 2
    assert "slower" not in capsys.readouterr().err
    with pytest.raises(md.InputError, match=r"older MLflow.*its UI.*HOST:PORT.*mlflow db upgrade"):
        md.ui(tmp_path / "study", tracking_uri=f"sqlite:///{path}")
    assert change(path, *SCHEMA) == before
    # Its owner upgrades it later, as MLflow's client does on opening it.
    assert_mirrored(tmp_path / "study", client_of(path))


@pytest.mark.parametrize("name", ["run", "sync", "ui"])
def test_an_older_database_of_an_unknown_shape_is_refused_untouched(older_database, tmp_path, name):
    (tmp_path / "theirs").mkdir()
    change(path := shutil.copy(older_database, tmp_path / "theirs" / "mlflow.db"), RESHAPED)
    before = path.read_bytes()
    write_results(tmp_path / "done", ["paper-5"], [NSGA2], 1)
    run = [write_study(tmp_path, "[[solver]]\nuse = 'ky'"), "--out", tmp_path / "out"]
    arguments = run if name == "run" else [tmp_path / "done"]
    with pytest.raises(md.InputError, match=r"older MLflow.*'runs'.*HOST:PORT.*mlflow db upgrade"):
        morap(name, *arguments, "--tracking-uri", f"sqlite:///{path}")
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]
    assert not (tmp_path / "out").exists()


def test_a_newer_store_is_written_while_its_shape_is_known(tmp_path):
    write_results(tmp_path, ["paper-5"], [NSGA2], 1)
    open_database(own_store(tmp_path), tmp_path, pytest.fail).close()
    change(path := tmp_path / "mlflow.db", NEWER)
    assert log(tmp_path).logged == 1
    assert change(path, RESHAPED, SCHEMA[1])[1] == [("ffffffffffff",)]
    before = path.read_bytes()
    with pytest.raises(md.InputError, match=r"ffffffffffff.*pip install -U mlflow"):
        log(tmp_path)
    assert path.read_bytes() == before


@pytest.mark.parametrize("name", ["mlflow.db", "tracking/own.json", "tracking/own.log"])
def test_a_file_of_the_users_with_one_of_our_names_is_refused_untouched(tmp_path, name):
    (path := tmp_path / name).parent.mkdir(exist_ok=True)
    path.write_text("my own notes, which are of some length")
    with pytest.raises(md.InputError, match=rf"{name} was not (made|written) by morap"):
        Mirror(tmp_path)
    assert path.read_text() == "my own notes, which are of some length"


def test_the_users_store_in_the_folder_is_a_shared_one(older_database, tmp_path):
    write_results(tmp_path, ["paper-5"], [NSGA2], 1)
    path = shutil.copy(older_database, tmp_path / "mlflow.db")
    with pytest.raises(md.InputError, match=f"not made by morap.*--tracking-uri sqlite:///{path}"):
        log(tmp_path)
    assert path.read_bytes() == older_database.read_bytes()
    assert log(tmp_path, f"sqlite:///{path}").logged == 1
    assert change(path, *SCHEMA) == change(older_database, *SCHEMA)


def strangers_experiment(study, tmp_path, name):
    client = study.client
    experiment_id = client.create_experiment(name, (tmp_path / "far" / "mlartifacts").as_uri())
    return experiment_id, client.create_run(experiment_id).info.run_id


@pytest.mark.parametrize("deleted", [False, True], ids=["active", "deleted"])
def test_a_strangers_experiment_with_the_studys_name_is_left_alone(study, tmp_path, deleted):
    experiment_id, run_id = strangers_experiment(study, tmp_path, study.name)
    if deleted:
        study.client.delete_experiment(experiment_id)
    before = study.client.get_experiment(experiment_id), study.client.get_run(run_id).info
    study.write(1)
    study.sync()
    assert study.experiment == f"{study.name} (2)"
    study.check()
    after = study.client.get_experiment(experiment_id), study.client.get_run(run_id).info
    assert list(map(dict, after)) == list(map(dict, before))


def test_an_experiment_that_is_asked_for_gets_runs_and_no_other_change(study, tmp_path):
    name = f"/Users/ada/{study.name}"
    experiment_id, run_id = strangers_experiment(study, tmp_path, name)
    before = dict(study.client.get_experiment(experiment_id))
    study.write(2)
    assert study.sync(experiment=name) == 2
    assert dict(study.client.get_experiment(experiment_id)) == before
    assert study.client.get_run(run_id).info.status == "RUNNING"
    for child in study.children().values():
        assert child.info.artifact_uri.startswith(before["artifact_location"])
    assert (study.sync(), study.experiment) == (0, name)
    study.client.delete_experiment(experiment_id)
    with pytest.raises(md.InputError, match="was deleted, and is not one that morap made"):
        study.sync()


def test_two_studies_share_an_experiment_that_they_ask_for(new_study):
    studies = [new_study(), new_study()]
    for study, problem in zip(studies, ["paper-5", "paper-7"], strict=True):
        study.write(1, problem=problem)
    for study in (*studies, *studies):
        study.sync(experiment=f"both {studies[0].name}")
    assert len(runs_in(study.client, study.experiment)) == 2 * 4
    assert study.superseded() == []


@pytest.mark.parametrize("copied", [False, True], ids=["run twice", "copied"])
def test_a_run_is_superseded_only_when_no_folder_has_it(study, tmp_path, copied):
    both, other = [NSGA2, {"use": "ky"}], study.another_folder(tmp_path / "other")
    study.write(2, both)
    study.sync()
    if copied:
        shutil.copytree(study.folder, other.folder)
    other.write(2, both)
    assert (other.sync(), other.experiment) == (0, study.experiment)
    study.write(1)
    study.sync()
    assert study.superseded() == []
    # A parent's medians are those of the folder that logged last.
    assert other.sync() == 0
    other.check()
    other.write(1, both)
    other.sync()
    assert study.superseded() == ["paper-5/ky seed=1", "paper-5/nsga2 seed=1"]
    other.write(1)
    other.sync()
    assert {"paper-5/ky (superseded)", "paper-5/ky seed=0"} < set(study.superseded())
    study.check()


def test_a_moved_folder_keeps_its_claims(tmp_path):
    (first := tmp_path / "first").mkdir()
    (ledger := Ledger(first, "shared")).note(address="http://127.0.0.1:1")
    before = ledger.folder_id(first)
    second = first.rename(tmp_path / "second")
    assert Ledger(second, "shared").folder_id(second) == before


def test_the_option_goes_before_set_experiment_and_that_before_the_name(
    sqlite_store, tmp_path, monkeypatch, own_process
):
    store, client = sqlite_store
    write_results(tmp_path, ["paper-5"], [NSGA2], 1)
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "from the environment")
    assert choose_experiment(store, None) == ("from the environment", None)
    for module, name in (
        (mlflow.tracking.fluent, "_active_experiment_id"),
        (service, "_tracking_uri"),
    ):
        monkeypatch.setattr(module, name, None)
    mlflow.set_tracking_uri(store.uri)
    mlflow.set_experiment("it's set")
    assert md.sync(tmp_path) == 1
    assert_mirrored(tmp_path, client, "it's set")
    assert str(store.database.parent) in client.get_experiment_by_name("it's set").artifact_location
    assert choose_experiment(own_store(tmp_path), None) == ("from the environment", None)
    said = morap("sync", tmp_path, "--experiment", "it's asked").stdout
    assert "Logged 1 run. Experiment 'it's asked'" in said


def test_both_writers_keep_to_the_workspace(tmp_path, own_process):
    uri = f"sqlite:///{tmp_path}/teams.db"
    open_database(choose_store(tmp_path, uri), tmp_path, pytest.fail).close()
    os.environ["MLFLOW_WORKSPACE"] = "team-a"
    with pytest.raises(md.InputError, match=r"no such workspace.*one of: default\."):
        Mirror(tmp_path, uri)
    assert Mirror(tmp_path).store.workspace is None
    change(tmp_path / "teams.db", "INSERT INTO workspaces (name) VALUES ('team-a'), ('team-b')")
    study = Study(choose_store(tmp_path, uri), None, "", tmp_path)
    study.write(2)
    for study.writer, workspace in (("bulk", "team-a"), ("api", "team-b"), ("bulk", None)):
        study.store = replace(study.store, workspace=workspace)
        assert study.sync() == 2
        os.environ.update(MLFLOW_ENABLE_WORKSPACES="true", MLFLOW_WORKSPACE=workspace or "default")
        assert_mirrored(study.folder, MlflowClient(f"{uri}?timeout=59"))
    [rows] = change(tmp_path / "teams.db", "SELECT workspace, artifact_location FROM experiments")
    assert [workspace for workspace, _ in rows[1:]] == ["team-a", "team-b", "default"]
    assert all(place.startswith((tmp_path / "mlartifacts").as_uri()) for _, place in rows[1:])


PLUGIN = """
def open_store(store_uri, artifact_uri=None):
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    folder = store_uri.removeprefix("team://").removesuffix("?token=hidden")
    return SqlAlchemyStore(f"sqlite:///{folder}/shared.db", f"{folder}/of-the-plugin")
"""


def test_the_uri_of_a_plugin_is_passed_on_to_mlflow(sqlite_store, tmp_path, monkeypatch):
    (store, client), folder = sqlite_store, tmp_path / "plugged"
    uri = f"team://{store.database.parent}?token=hidden"
    write_results(folder, ["paper-5"], [NSGA2], 1)
    with pytest.raises(md.InputError, match="no installed plugin"):
        Mirror(folder, uri)
    (tmp_path / "team_plugin.py").write_text(PLUGIN)
    (about := tmp_path / "team_plugin-1.dist-info").mkdir()
    (about / "METADATA").write_text("Name: team-plugin\nVersion: 1\n")
    (about / "entry_points.txt").write_text(
        "[mlflow.tracking_store]\nteam = team_plugin:open_store"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert md.sync(folder, tracking_uri=uri) == 1
    assert_mirrored(folder, client)
    assert "of-the-plugin" in runs_in(client, "plugged")[0].info.artifact_uri
    assert not any(b"hidden" in path.read_bytes() for path in (folder / "tracking").iterdir())


@pytest.mark.parametrize(
    ("uri", "name", "message"),
    [(None, " ", "1 to 250"), (None, "x" * 251, "1 to 250"), ("databricks", None, "absolute path")],
)
def test_a_name_that_cannot_work_is_refused_at_once(tmp_path, uri, name, message):
    with pytest.raises(md.InputError, match=message):
        Mirror(tmp_path, uri, name)
