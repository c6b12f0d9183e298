"""In a store that others use too, only what is ours is changed."""

import shutil
import sqlite3
from contextlib import closing

import pytest
import sqlalchemy
from alembic import command
from mlflow.store.db.utils import _get_alembic_config
from mlflow.store.tracking.dbmodels.initial_models import Base

import morap_dist as md
from morap_dist.tracking.ledger import folder_id
from morap_dist.tracking.mirror import Mirror
from tests.report.folders import write_results
from tests.study.harness import morap, write_study
from tests.tracking.checks import NSGA2, assert_mirrored, client_of, log, runs_in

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


@pytest.mark.slow
@pytest.mark.parametrize("name", ["run", "sync", "ui"])
def test_an_older_database_is_refused_untouched(older_database, tmp_path, name):
    before = older_database.read_bytes()
    write_results(tmp_path / "done", ["paper-5"], [NSGA2], 1)
    run = [write_study(tmp_path, "[[solver]]\nuse = 'ky'"), "--out", tmp_path / "out"]
    arguments = run if name == "run" else [tmp_path / "done"]
    with pytest.raises(md.InputError, match=r"older MLflow.*http://HOST:PORT.*mlflow db upgrade"):
        morap(name, *arguments, "--tracking-uri", f"sqlite:///{older_database}")
    assert older_database.read_bytes() == before
    assert list(older_database.parent.iterdir()) == [older_database]
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_newer_database_is_refused_also_as_the_folders_own(older_database, tmp_path):
    write_results(tmp_path, ["paper-5"], [NSGA2], 1)
    path = shutil.copy(older_database, tmp_path / "mlflow.db")
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE alembic_version SET version_num = 'ffffffffffff'")
    before = path.read_bytes()
    with pytest.raises(md.InputError, match=r"ffffffffffff.*pip install -U mlflow"):
        log(tmp_path)
    assert path.read_bytes() == before


@pytest.mark.slow
@pytest.mark.slow
def test_the_folders_own_older_store_is_upgraded_after_a_backup(older_database, tmp_path, capsys):
    write_results(tmp_path, ["paper-5"], [NSGA2], 2)
    shutil.copy(older_database, tmp_path / "mlflow.db")
    assert log(tmp_path).logged == 2
    assert "upgraded" in capsys.readouterr().err
    assert_mirrored(tmp_path)
    assert client_of(tmp_path / "mlflow.db").get_experiment("7").name == "theirs"
    dumps = []
    for path in (older_database, tmp_path / "mlflow-old-1" / "mlflow.db"):
        with closing(sqlite3.connect(path)) as database:
            dumps.append(list(database.iterdump()))
    assert dumps[0] == dumps[1]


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
    (tmp_path / "first").mkdir()
    before = folder_id(tmp_path / "first")
    assert folder_id((tmp_path / "first").rename(tmp_path / "second")) == before


def test_the_option_names_the_experiment_before_the_environment(
    sqlite_store, tmp_path, monkeypatch
):
    store, client = sqlite_store
    write_results(tmp_path, ["paper-5"], [NSGA2], 1)
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "from the environment")
    assert log(tmp_path, store.uri).experiment_name == "from the environment"
    said = morap("sync", tmp_path, "--tracking-uri", store.uri, "--experiment", "it's asked").stdout
    assert "Logged 1 run. Experiment 'it's asked'" in said
    assert_mirrored(tmp_path, client, "it's asked")


@pytest.mark.parametrize(
    ("uri", "name", "message"),
    [(None, " ", "1 to 250"), (None, "x" * 251, "1 to 250"), ("databricks", None, "absolute path")],
)
def test_a_name_that_cannot_work_is_refused_at_once(tmp_path, uri, name, message):
    with pytest.raises(md.InputError, match=message):
        Mirror(tmp_path, uri, name)
