"""Open a database only if the installed MLflow would not migrate it, and create or repair ours."""

import os
import re
import shutil
import sqlite3
import tempfile
from collections.abc import Callable
from contextlib import closing, suppress
from functools import cache
from importlib import metadata, util
from itertools import count
from pathlib import Path
from typing import Any
from urllib.parse import quote

import sqlalchemy

from morap_dist.tracking.database import Database
from morap_dist.tracking.experiment import STUDY
from morap_dist.tracking.locks import machine_lock_path, take_locks
from morap_dist.tracking.store import ARTIFACTS_NAME, Store, local_path
from morap_dist.util.errors import InputError

_SIDE_FILES = ("-journal", "-wal", "-shm")
_REVISION = re.compile(r"^(down_)?revision\b.*?= *[\"'](\w+)", re.MULTILINE)
Note = Callable[[str], None]


@cache
def installed_revisions() -> tuple[str, frozenset[str]]:
    """Return the schema revision of the installed MLflow, and those before it.

    They are read from its migration scripts, since importing MLflow takes seconds.
    """
    spec = util.find_spec("mlflow")
    assert spec and spec.origin
    scripts = Path(spec.origin).parent.glob("store/db_migrations/versions/*.py")
    found = [each for path in scripts for each in _REVISION.findall(path.read_text("utf-8"))]
    earlier = frozenset(revision for down, revision in found if down)
    [latest] = {revision for _, revision in found} - earlier
    return latest, earlier


def check_revision(store: Store) -> str | None:
    """Return the database's revision, or None if it has no MLflow tables yet. Writes nothing.

    Raises InputError if the database is of another version of MLflow, unless it is the folder's
    own and older, which may be upgraded.
    """
    if store.database and not store.database.exists():
        return None
    with closing(Database(store)) as database:
        tables, revision = database.tables(), None
        if "alembic_version" in tables:
            revision = database.execute("SELECT version_num FROM alembic_version").scalar()
        # Tables without a revision or an experiment are what a killed creation leaves.
        if not revision and not (
            "experiments" in tables and database.execute("SELECT 1 FROM experiments").first()
        ):
            return None
    latest, earlier = installed_revisions()
    is_older = revision is None or revision in earlier
    if revision == latest or (store.own and is_older):
        return revision or "unknown"
    version = metadata.version("mlflow")
    if not is_older:
        raise InputError(
            f"{store.address} has schema revision {revision}, which MLflow {version} does not "
            "know, so nothing was written to it. Upgrade MLflow here with `pip install -U mlflow`, "
            "or log through the store's server with --tracking-uri http://HOST:PORT."
        )
    raise InputError(
        f"{store.address} belongs to an older MLflow than this one, {version} (schema revision "
        f"{revision}, not {latest}). Logging would migrate it, and its owner's server could no "
        "longer open it, so nothing was written to it. Either log through that server with "
        "--tracking-uri http://HOST:PORT, or back the database up and upgrade it on purpose with "
        f"`mlflow db upgrade {store.address}`."
    )


def open_database(store: Store, note: Note, on_answer: Callable[[], None]) -> Database:
    """Return a connection to the store, which then has the installed MLflow's schema."""
    try:
        revision = check_revision(store)
    except sqlalchemy.exc.DatabaseError as error:
        name = getattr(error.orig, "sqlite_errorname", "")
        if not (store.own and store.database and name in ("SQLITE_CORRUPT", "SQLITE_NOTADB")):
            raise
        revision, aside = None, _make_backup_folder(store.database)
        for each in (ARTIFACTS_NAME, *(store.database.name + end for end in (*_SIDE_FILES, ""))):
            with suppress(FileNotFoundError):
                store.database.with_name(each).rename(aside / each)
        note(f"{store.database.name} is damaged, so it was built again. The old one is in {aside}.")
    if revision != installed_revisions()[0]:
        # MLflow takes no lock while it creates its tables.
        lock = store.database and store.database.with_name(f".{store.database.name}.lock")
        with take_locks([lock or machine_lock_path(store.address)], on_answer):
            if (revision := check_revision(store)) != installed_revisions()[0]:
                _migrate(store, note if revision else None)
    database = Database(store, on_answer)
    if store.database:
        _follow_move(database, store.database.with_name(ARTIFACTS_NAME), note)
    return database


def _migrate(store: Store, note_backup: Note | None) -> None:
    """Create or upgrade the tables. A SQLite file gets all of them or none: a draft replaces it."""
    from mlflow import MlflowClient
    from mlflow.store.db.utils import _upgrade_db

    if not (path := store.database):
        MlflowClient(store.uri)
        return
    prefix = f".{path.name}-draft-"
    for abandoned in [each for each in path.parent.iterdir() if each.name.startswith(prefix)]:
        shutil.rmtree(abandoned, ignore_errors=True)
    os.chdir(path.parent)
    sqlalchemy.event.listen(sqlalchemy.Engine, "connect", _set_up_draft)
    try:
        with tempfile.TemporaryDirectory(prefix=prefix, dir=path.parent) as scratch:
            draft = Path(scratch, "new.db")
            draft_uri = f"sqlite:///{quote(draft.relative_to(path.parent).as_posix())}"
            if path.exists():
                _copy_database(path, draft)
            if note_backup:
                _copy_database(path, (aside := _make_backup_folder(path)) / path.name)
                _upgrade_db(sqlalchemy.create_engine(draft_uri))
                note_backup(f"{path.name} was upgraded to this MLflow. The old one is in {aside}.")
            MlflowClient(draft_uri)
            _copy_database(draft, path)
    finally:
        sqlalchemy.event.remove(sqlalchemy.Engine, "connect", _set_up_draft)


def _set_up_draft(connection: Any, _: Any) -> None:
    if isinstance(connection, sqlite3.Connection):
        connection.execute("PRAGMA synchronous = OFF")
        # Larger pages take a fifth off the cost of a run. This affects only a new file.
        connection.execute("PRAGMA page_size = 16384")


def _copy_database(source: Path, target: Path) -> None:
    """Copy in one transaction on the target, which is safe while others have either file open."""
    with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(target)) as new:
        old.backup(new)


def _make_backup_folder(database: Path) -> Path:
    places = (database.with_name(f"mlflow-old-{number}") for number in count(1))
    (folder := next(place for place in places if not place.exists())).mkdir()
    return folder


def _follow_move(database: Database, artifacts: Path, note: Note) -> None:
    """Point our experiments at the artifacts beside the file: MLflow stores absolute paths."""
    ours = database.execute(
        "SELECT e.experiment_id, artifact_location FROM experiments e JOIN experiment_tags t"
        " ON t.experiment_id = e.experiment_id WHERE t.key = :key",
        key=STUDY,
    )
    for experiment_id, location in ours.all():
        old = Path(local_path(location) or "")
        if old.name != ARTIFACTS_NAME or old.resolve() == artifacts.resolve():
            continue
        with database.transaction():
            for table, column in (("runs", "artifact_uri"), ("experiments", "artifact_location")):
                database.execute(
                    f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1)"
                    f" WHERE experiment_id = :id AND substr({column}, 1, length(:old)) = :old",
                    **{"old": location, "new": artifacts.as_uri(), "id": experiment_id},
                )
        note(
            f"The MLflow store was moved or copied. Its runs now take their files from {artifacts}."
        )
