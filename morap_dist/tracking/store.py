"""Find out which store and experiment are meant, and name the store without its credentials."""

import hashlib
import os
import re
import sqlite3
from contextlib import closing, suppress
from dataclasses import dataclass, field
from importlib.metadata import entry_points
from pathlib import Path
from urllib.parse import parse_qsl, quote, unquote, urlsplit
from urllib.request import url2pathname

from morap_dist.tracking.description import MAX_NAME, STUDY, fit_text
from morap_dist.tracking.ledger import Ledger, find_home
from morap_dist.util.errors import InputError, short_repr

DATABASE_NAME = "mlflow.db"
ARTIFACTS_NAME = "mlartifacts"
# The scheme of the artifacts that an MLflow server keeps, and that only it can write.
SERVED = "mlflow-artifacts:"
DEFAULT_WORKSPACE = "default"

_REQUEST_SECONDS = 10
_SERVERS = ("http", "https")
_DATABASES = ("postgresql", "mysql", "mssql")
_SECRET_OPTION = re.compile("pass|pwd|token|secret|key|odbc", re.IGNORECASE)
_EXAMPLES = "Use http://host:5000, sqlite:///path/mlflow.db or postgresql://user@host/database."
# `runs.artifact_uri` holds 200 characters, and a run adds "/<its id>/artifacts" to the root.
_MOST_ROOT_CHARACTERS = 200 - len("//artifacts") - 32
_UNSAFE_IN_URI = re.compile("[%?#\0- \udc80-\udcff]")


@dataclass(frozen=True)
class Store:
    """An MLflow store, as one results folder logs to it."""

    # The URI without user, password and options: the only form for files and messages.
    address: str
    uri: str = field(repr=False)
    # The results folder as it was given, or the stand-in of one that is read-only.
    home: Path
    # The file of a SQLite store.
    database: Path | None = None
    # Whether this is the database that we made in the results folder, which travels with it.
    own: bool = False
    workspace: str | None = None

    @property
    def is_server(self) -> bool:
        return self.address.partition(":")[0] in _SERVERS

    @property
    def is_database(self) -> bool:
        return self.database is not None or self.address.startswith(_DATABASES)

    @property
    def ledger(self) -> Ledger:
        """The folder's record of this store. That of its own store keeps its name when it moves."""
        name = "own" if self.own else hashlib.sha256(self.address.encode()).hexdigest()[:16]
        return Ledger(self.home, name)

    @property
    def credentials(self) -> tuple[str, str]:
        user, _, password = self._user_part.partition(":")
        return unquote(user), unquote(password)

    @property
    def _user_part(self) -> str:
        return "" if self.database else self.uri.partition("://")[2].rpartition("@")[0]

    @property
    def artifacts(self) -> Path:
        """Where a database's artifacts go: beside its file, or in the results folder."""
        return (self.database.parent if self.database else self.home.resolve()) / ARTIFACTS_NAME

    def artifact_root(self, preferred: str | None = None) -> str:
        """Return the URI of the folder `preferred`, or else of `artifacts`, for new runs' files.

        Raise InputError if no form of it fits the database's column, which only SQLite ignores.
        """
        ours = [self.artifacts, self.home / ARTIFACTS_NAME]
        for folder in [Path(preferred), *ours] if preferred else ours:
            # MLflow also reads letters that are not escaped, where one would take six characters.
            plain = _UNSAFE_IN_URI.sub(lambda sign: quote(os.fsencode(sign[0])), str(folder))
            for uri in (folder.as_uri(), f"file://{plain}"):
                if self.database or len(uri) <= _MOST_ROOT_CHARACTERS:
                    return uri
        most = _MOST_ROOT_CHARACTERS - len(f"file:///{ARTIFACTS_NAME}")
        raise InputError(
            f"{self.address} cannot hold the paths of the runs' files, as the results folder's own "
            f"path has more than {most} characters. Move the folder, or reach it through a short "
            "link that stays: `ln -s FOLDER LINK`, and then `morap sync LINK` with this store."
        )

    def reaches(self, artifact_uri: str) -> bool:
        """Return whether files can be written there. A database is no way to its server's files."""
        return not (self.is_database and artifact_uri.startswith(SERVED))

    def enter(self, has_workspaces: bool = False) -> str:
        """Return the URI to give MLflow, and prepare this process, which must be one of our own.

        For SQLite this changes the working directory, as a URI cannot spell every folder's name.
        """
        if self.is_database:
            os.environ["MLFLOW_ENABLE_WORKSPACES"] = str(has_workspaces).lower()
        if self.database:
            os.chdir(self.database.parent)
            return f"sqlite:///{quote(self.database.name)}"
        return self.address if self.is_server and all(self.credentials) else self.uri

    def without_secrets(self, text: str) -> str:
        user, colon, password = self._user_part.partition(":")
        options = parse_qsl(self.uri.partition("?")[2])
        # A user with no password may be a token.
        secrets = [password if colon else user]
        secrets += [value for name, value in options if _SECRET_OPTION.search(name)]
        text = re.sub(r"://\S*@", "://", text.replace(self.uri, self.address))
        for secret in filter(None, secrets):
            for form in (secret, unquote(secret), quote(secret, safe="")):
                text = text.replace(form, "***")
        return text


def choose_store(folder: Path, tracking_uri: str | None = None) -> Store:
    """Return the store that was named, else that of MLFLOW_TRACKING_URI, else the folder's own."""
    place = "--tracking-uri" if tracking_uri else "MLFLOW_TRACKING_URI"
    uri = (tracking_uri or os.environ.get("MLFLOW_TRACKING_URI", "")).strip()
    own, workspace = own_store(folder), os.environ.get("MLFLOW_WORKSPACE", "").strip() or None
    if not uri and _is_foreign(own):
        raise InputError(
            f"{own.database} was not made by morap, so it is left as it is. To log to it, give "
            f"--tracking-uri {own.uri}. Otherwise move it, or choose another folder or store."
        )
    if not uri:
        return own
    scheme, separator, rest = uri.partition("://")
    kind = re.split("[+:]", scheme.lower())[0]
    if kind == "sqlite":
        path = _database_path(uri, rest, place)
        if path == folder.resolve() / DATABASE_NAME and not _is_foreign(own):
            return own
        return Store(f"sqlite:///{path}", f"sqlite:///{path}", own.home, path, False, workspace)
    location = _location(rest if separator else uri)
    address = f"{scheme.lower()}://{location}" if separator else location
    if separator and kind in (*_SERVERS, *_DATABASES):
        if kind in _SERVERS and not re.match(r"(\[[\w:.%]+\]|[\w.-]+)(:\d{1,5})?(/|$)", location):
            raise InputError(f"{place} = '{address}' lacks a valid host or port. {_EXAMPLES}")
        return Store(address, f"{scheme.lower()}://{rest}", own.home, workspace=workspace)
    if kind == "databricks" or kind in entry_points(group="mlflow.tracking_store").names:
        return Store(address, uri, own.home, workspace=workspace)
    raise InputError(
        f"{place} = '{address}' is not a server or a database, and no installed plugin of MLflow "
        f"takes it. {_EXAMPLES}"
    )


def own_store(folder: Path) -> Store:
    """Return the store inside the folder. It has no workspaces."""
    home = find_home(folder)
    path = (home / DATABASE_NAME).resolve()
    # A link leads to a database that others may share.
    is_own = path == home.resolve() / DATABASE_NAME
    return Store(f"sqlite:///{path}", f"sqlite:///{path}", home, path, is_own)


def choose_experiment(store: Store, name: str | None) -> tuple[str | None, str | None]:
    """Return the name or the id of the experiment that is asked for, if one is.

    The option goes first, then `mlflow.set_experiment`, then MLFLOW_EXPERIMENT_NAME.
    """
    # `set_experiment` leaves only an id, which means something in MLflow's current store alone.
    current = os.environ.get("MLFLOW_TRACKING_URI", "").strip()
    if name is None and current and (experiment_id := os.environ.get("MLFLOW_EXPERIMENT_ID")):
        with suppress(InputError):
            if choose_store(store.home, current).address == store.address:
                return None, experiment_id
    place = "MLFLOW_EXPERIMENT_NAME" if name is None else "--experiment"
    name = os.environ.get("MLFLOW_EXPERIMENT_NAME") or None if name is None else name
    if name is not None and not (
        isinstance(name, str) and name.strip() and fit_text(name, MAX_NAME) == name
    ):
        raise InputError(
            f"{place} = {short_repr(name)}: give a name of 1 to {MAX_NAME} characters."
        )
    is_path = name.startswith("/") if name else "experiment" in store.ledger.notes()
    if store.address.startswith("databricks") and not is_path:
        raise InputError(
            "Databricks names an experiment by an absolute path. Give one, as in "
            "--experiment /Users/NAME/study."
        )
    return name, None


def request_seconds() -> int:
    """Return how long a server may take to answer one request."""
    given = os.environ.get("MLFLOW_HTTP_REQUEST_TIMEOUT", "")
    return int(given) if given.isdecimal() and int(given) else _REQUEST_SECONDS


def local_path(artifact_uri: str) -> str | None:
    """Return the folder behind an artifact URI, if it is on this machine's file system."""
    # The usual form first, since parsing a URI takes as long as describing a run.
    if artifact_uri.startswith("file:///"):
        return url2pathname(artifact_uri[7:])
    parts = urlsplit(artifact_uri)
    return url2pathname(parts.path) if parts.scheme in ("", "file") and not parts.netloc else None


def _location(rest: str) -> str:
    """Return the host and path. A password or an option may hold '@', '/' and '?' unescaped."""
    options = re.search(r"\?\w+=", rest)
    before_options = rest[: options.start()] if options else rest
    if "@" not in before_options and re.match(r"[^/:\[]*:(?!\d+(/|$))", before_options):
        before_options = rest
    return re.split("[?#]", before_options.rpartition("@")[2])[0].rstrip("/")


def _database_path(uri: str, rest: str, place: str) -> Path:
    name = rest.removeprefix("/").partition("?")[0]
    path = Path(name).expanduser()
    if not rest.startswith("/") or name in ("", ":memory:") or path.is_dir():
        raise InputError(
            f"{place} = '{uri}' names no database file. "
            "Use sqlite:///relative/mlflow.db or sqlite:////absolute/mlflow.db."
        )
    return path.resolve()


def _is_foreign(own: Store) -> bool:
    """Return whether the folder's `mlflow.db` holds anything that someone else put there."""
    if not (own.own and own.database and own.database.exists()) or own.ledger.notes():
        return False
    query = (
        "SELECT 1 FROM experiments e WHERE experiment_id NOT IN"
        " (SELECT experiment_id FROM experiment_tags WHERE key = ?) AND (experiment_id > 0"
        " OR EXISTS (SELECT 1 FROM runs WHERE experiment_id = e.experiment_id))"
    )
    with (
        suppress(sqlite3.Error),
        closing(sqlite3.connect(f"{own.database.as_uri()}?mode=ro", uri=True)) as database,
    ):
        return bool(database.execute(query, [STUDY]).fetchone())
    return own.database.stat().st_size > 0
