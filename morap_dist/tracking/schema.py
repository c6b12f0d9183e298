"""Open a database without migrating what is not ours, and create, upgrade or repair ours."""

import re
import sqlite3
import tempfile
import time
from collections.abc import Callable
from contextlib import chdir, closing, suppress
from functools import cache
from importlib import metadata, util
from itertools import count
from pathlib import Path

import sqlalchemy

from morap_dist.tracking.database import Database
from morap_dist.tracking.description import STUDY
from morap_dist.tracking.store import (
    ARTIFACTS_NAME,
    DATABASE_NAME,
    DEFAULT_WORKSPACE,
    Store,
    local_path,
)
from morap_dist.util.errors import InputError
from morap_dist.util.user_cache import cache_root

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


def check_database(store: Store, needs_mlflow: str | None = None) -> str | None:
    """Return the database's revision, or None if it has no MLflow tables yet. Writes nothing.

    Raise InputError if it lacks the store's workspace, or if MLflow itself is needed and has
    another revision. That is so for the reason `needs_mlflow`, and wherever bulk writing is not
    possible. The folder's own store may be older, as it will be upgraded.
    """
    revision, workspaces = None, {DEFAULT_WORKSPACE}
    if not store.database or store.database.exists():
        with closing(Database(store)) as database:
            tables = database.tables()
            if "alembic_version" in tables:
                revision = database.execute("SELECT version_num FROM alembic_version").scalar()
            # Tables without a revision or an experiment are what a killed creation leaves.
            if "experiments" in tables and database.execute("SELECT 1 FROM experiments").first():
                revision = revision or "unknown"
            workspaces |= database.workspaces()
            needs_mlflow = needs_mlflow or database.bulk_obstacle()
    if store.workspace and store.workspace not in workspaces:
        raise InputError(
            f"MLFLOW_WORKSPACE = '{store.workspace}', but {store.address} has no such workspace. "
            f"Create it there, or choose one of: {', '.join(sorted(workspaces))}."
        )
    latest, earlier = installed_revisions()
    is_older = revision == "unknown" or revision in earlier
    if revision in (None, latest) or (store.own and is_older) or not needs_mlflow:
        return revision
    fix = f"back it up and upgrade it on purpose with `mlflow db upgrade {store.address}`"
    raise InputError(
        f"{store.address} belongs to {'an older' if is_older else 'a newer'} MLflow than this one, "
        f"{metadata.version('mlflow')} (schema revision {revision}, not {latest}), and "
        f"{needs_mlflow}. It is not migrated, as that would lock out its owner's server. Use that "
        "server with --tracking-uri http://HOST:PORT, or "
        f"{fix if is_older else 'upgrade MLflow here with `pip install -U mlflow`'}."
    )


def open_database(store: Store, folder: Path, note: Note) -> Database:
    """Return a connection to the store, with tables that can be written. Take its lock first."""
    path, original = store.database, folder / DATABASE_NAME
    if store.own and path and path != original:
        note(f"{folder} is read-only, so its MLflow store, with any new notes, is kept in {path}.")
        if original.exists() and not path.exists():
            # A damaged one is built again, like a missing one.
            with suppress(sqlite3.DatabaseError):
                _copy_database(original, path)
    try:
        revision = check_database(store)
    except sqlalchemy.exc.DatabaseError as error:
        name = getattr(error.orig, "sqlite_errorname", "")
        if not (store.own and path and name in ("SQLITE_CORRUPT", "SQLITE_NOTADB")):
            raise
        revision, aside = None, _make_backup_folder(path)
        for each in (path.name + end for end in (*_SIDE_FILES, "")):
            with suppress(FileNotFoundError):
                path.with_name(each).rename(aside / each)
        note(f"{path.name} is damaged, so it was built again. The old one is in {aside}.")
    if revision is None and path:
        _create(path)
    elif revision is None:
        from mlflow import MlflowClient

        # The experiment "Default" gets its folder from the working directory.
        with chdir(store.home):
            MlflowClient(store.uri)
    elif store.own and path and revision in ("unknown", *installed_revisions()[1]):
        _copy_database(path, (aside := _make_backup_folder(path)) / path.name)
        _migrate(path, aside)
        note(f"{path.name} was upgraded to this MLflow. The old one is in {aside}.")
    database = Database(store)
    if path:
        beside = folder / ARTIFACTS_NAME if store.own else store.artifacts
        _follow_move(database, beside if beside.is_dir() else store.artifacts, store, note)
    return database


def _create(path: Path) -> None:
    """Copy an empty store from the user's cache, since MLflow takes seconds to make one."""
    empty = cache_root() / "mlflow" / f"empty-{metadata.version('mlflow')}.db"
    if not _is_intact(empty):
        empty.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=empty.parent) as scratch:
            _migrate(made := Path(scratch, empty.name), made.parent)
            made.replace(empty)
    with closing(sqlite3.connect(":memory:")) as draft:
        with closing(sqlite3.connect(empty)) as source:
            source.backup(draft)
        with draft:
            draft.execute(
                "UPDATE experiments SET artifact_location = :place, creation_time = :now,"
                " last_update_time = :now",
                {"place": str(path.with_name("mlruns") / "0"), "now": time.time_ns() // 1_000_000},
            )
        with closing(sqlite3.connect(path)) as target:
            draft.backup(target)


def _is_intact(path: Path) -> bool:
    with suppress(sqlite3.Error), closing(sqlite3.connect(path)) as database:
        query = "SELECT quick_check, count(*) FROM pragma_quick_check, experiments"
        return bool(database.execute(query).fetchone() == ("ok", 1))
    return False


def _migrate(path: Path, scratch_parent: Path) -> None:
    """Give a SQLite file the installed MLflow's tables, all or none: a draft then replaces it."""
    from mlflow import MlflowClient
    from mlflow.store.db.utils import _upgrade_db

    # A relative name, as a URI cannot spell every folder's name.
    with chdir(scratch_parent), tempfile.TemporaryDirectory(dir=".") as scratch:
        draft = Path(Path(scratch).name, "draft.db")
        sqlalchemy.event.listen(sqlalchemy.Engine, "connect", _set_up_draft)
        try:
            if path.exists():
                _copy_database(path, draft)
                _upgrade_db(sqlalchemy.create_engine(f"sqlite:///{draft}"))
            MlflowClient(f"sqlite:///{draft}")
        finally:
            sqlalchemy.event.remove(sqlalchemy.Engine, "connect", _set_up_draft)
        _copy_database(draft, path)


def _set_up_draft(connection: sqlite3.Connection, _: object) -> None:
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


def _follow_move(database: Database, artifacts: Path, store: Store, note: Note) -> None:
    """Point our experiments at `artifacts`, where they are now: MLflow stores absolute paths."""
    ours = database.execute(
        "SELECT e.experiment_id, artifact_location FROM experiments e JOIN experiment_tags t"
        " ON t.experiment_id = e.experiment_id WHERE t.key = :key",
        key=STUDY,
    )
    for experiment_id, location in ours.all():
        old = Path(local_path(location) or "")
        here = (artifacts.resolve(), store.artifacts.resolve())
        if old.name != ARTIFACTS_NAME or old.resolve() in here:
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
