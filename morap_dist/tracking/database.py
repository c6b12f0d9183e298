"""Make a database ready for MLflow: reachable, whole, and with its schema."""

import os
import shutil
import tempfile
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any
from urllib.parse import quote

import sqlalchemy
from filelock import FileLock
from mlflow import MlflowClient

from morap_dist.tracking.ledger import Ledger
from morap_dist.tracking.store import ARTIFACTS_NAME, Store
from morap_dist.tracking.turns import machine_lock

_SIDE_FILES = ("-journal", "-wal", "-shm")


def skip_flushes() -> None:
    """For the folder's own store, which can be rebuilt. Each run is five transactions."""

    def on_connect(connection: Any, _: Any) -> None:
        connection.execute("PRAGMA synchronous = OFF")

    sqlalchemy.event.listen(sqlalchemy.Engine, "connect", on_connect)


def prepare_database(store: Store, ledger: Ledger) -> str | None:
    """Returns a notice if the folder's own store had to be set aside."""
    if not store.database:
        _probe(store)
        # MLflow takes no lock while it creates its tables.
        with machine_lock(store.address):
            MlflowClient(store.uri)
        return None
    notice = _set_aside_if_unusable(store, store.database, ledger) if store.own else None
    if not store.database.exists():
        _create(store.database)
    if store.own:
        ledger.note(database=str(store.database))
    return notice


def _probe(store: Store) -> None:
    """Fail at once where MLflow would try for minutes."""
    engine = sqlalchemy.create_engine(store.enter())
    try:
        sqlalchemy.inspect(engine).get_table_names()
    finally:
        engine.dispose()


def _set_aside_if_unusable(store: Store, database: Path, ledger: Ledger) -> str | None:
    if not database.exists():
        return None
    if "database" in ledger.notes() and not ledger.describes(database):
        # MLflow stores absolute artifact paths, and its API cannot change them.
        cause = "The folder was moved or copied"
    elif _is_damaged(store):
        cause = f"{database.name} is damaged"
    else:
        return None
    places = (database.with_name(f"mlflow-old-{number}") for number in count(1))
    aside = next(place for place in places if not place.exists())
    aside.mkdir()
    ledger.reset()
    for name in (ARTIFACTS_NAME, *(database.name + end for end in (*_SIDE_FILES, ""))):
        with suppress(FileNotFoundError):
            database.with_name(name).rename(aside / name)
    return f"{cause}, so its MLflow store was built again. The old one is in {aside}."


def _is_damaged(store: Store) -> bool:
    try:
        _probe(store)
    except sqlalchemy.exc.DatabaseError as error:
        name = getattr(error.orig, "sqlite_errorname", "")
        if name not in ("SQLITE_CORRUPT", "SQLITE_NOTADB"):
            raise
        return True
    return False


def _create(database: Path) -> None:
    """The file appears with its whole schema or not at all, whoever else is creating it."""
    database.parent.mkdir(parents=True, exist_ok=True)
    prefix = f".{database.name}-draft-"
    with FileLock(database.with_name(f".{database.name}.lock")):
        for abandoned in database.parent.iterdir():
            if abandoned.name.startswith(prefix):
                shutil.rmtree(abandoned, ignore_errors=True)
        if database.exists():
            return
        for end in _SIDE_FILES:
            database.with_name(database.name + end).unlink(missing_ok=True)
        with tempfile.TemporaryDirectory(prefix=prefix, dir=database.parent) as scratch:
            os.chdir(database.parent)
            draft = Path(Path(scratch).name) / "new.db"
            MlflowClient(f"sqlite:///{quote(draft.as_posix())}")
            draft.rename(database)
