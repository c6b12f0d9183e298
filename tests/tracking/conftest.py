import os
from contextlib import chdir
from unittest import mock

import pytest
from mlflow import MlflowClient

from morap_dist.tracking.schema import open_database
from morap_dist.tracking.store import choose_store
from tests.tracking.in_process import WRITERS, Study
from tests.tracking.servers import running_postgres


@pytest.fixture(scope="session")
def sqlite_store(tmp_path_factory):
    """The store, and a client of it."""
    home = tmp_path_factory.mktemp("store")
    store = choose_store(home / "results", f"sqlite:///{home / 'shared.db'}")
    open_database(store, home, pytest.fail).close()
    # MLflow keeps this store, and gives new experiments ./mlruns as it was when the store opened.
    with chdir(home):
        return store, MlflowClient(store.uri)


@pytest.fixture(scope="module")
def postgres(tmp_path_factory):
    """A server with MLflow's tables."""
    with running_postgres() as server:
        home = tmp_path_factory.mktemp("postgres")
        open_database(choose_store(home, server.uri), home, pytest.fail).close()
        yield server


@pytest.fixture
def own_process(monkeypatch):
    """The API writer changes the working directory and the environment, as the logger may."""
    monkeypatch.chdir(".")
    with mock.patch.dict(os.environ):
        yield


@pytest.fixture(params=WRITERS)
def new_study(request, sqlite_store, tmp_path, own_process):
    return lambda: Study(*sqlite_store, request.param, tmp_path)


@pytest.fixture
def study(new_study):
    return new_study()
