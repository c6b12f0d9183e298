"""Find out which store and experiment are meant, and name the store without its credentials."""

import hashlib
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import parse_qsl, quote, unquote, urlsplit
from urllib.request import url2pathname

from morap_dist.tracking.description import MAX_NAME, fit_text
from morap_dist.util.errors import InputError, short_repr

DATABASE_NAME = "mlflow.db"
ARTIFACTS_NAME = "mlartifacts"

_REQUEST_SECONDS = 10
_SERVERS = ("http", "https")
_DATABASES = ("postgresql", "mysql", "mssql")
_SECRET_OPTION = re.compile("pass|pwd|token|secret|key|odbc", re.IGNORECASE)
_EXAMPLES = "Use http://host:5000, sqlite:///path/mlflow.db or postgresql://user@host/database."


@dataclass(frozen=True)
class Store:
    # The URI without user, password and options: the only form for files and messages.
    address: str
    uri: str = field(repr=False)
    # The file of a SQLite store.
    database: Path | None = None
    # Whether this is the database inside the results folder, which travels with it.
    own: bool = False

    @property
    def is_server(self) -> bool:
        return self.address.partition(":")[0] in _SERVERS

    @property
    def is_database(self) -> bool:
        return self.database is not None or self.address.startswith(_DATABASES)

    @property
    def name(self) -> str:
        """A name that is safe for a file. The folder's own store keeps it when it moves."""
        return "own" if self.own else hashlib.sha256(self.address.encode()).hexdigest()[:16]

    @property
    def credentials(self) -> tuple[str, str]:
        user, _, password = self._user_part.partition(":")
        return unquote(user), unquote(password)

    @property
    def _user_part(self) -> str:
        return "" if self.database else self.uri.partition("://")[2].rpartition("@")[0]

    def artifacts(self, folder: Path) -> Path:
        """Return where a database's artifacts go: beside its file, or in the results folder."""
        return (self.database.parent if self.database else folder) / ARTIFACTS_NAME

    def enter(self) -> str:
        """Return the URI to give MLflow, in a process of our own.

        For SQLite this changes the working directory, as a URI cannot spell every folder's name.
        """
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
    if not uri:
        return own_store(folder)
    scheme, separator, rest = uri.partition("://")
    kind = scheme.lower().partition("+")[0]
    if kind == "sqlite":
        return _sqlite_store(_database_path(uri, rest, place), folder)
    if kind == "databricks":
        return Store(uri, uri)
    location = _location(rest if separator else uri)
    address = f"{scheme.lower()}://{location}" if separator else location
    if not separator or kind not in (*_SERVERS, *_DATABASES):
        raise InputError(f"{place} = '{address}' is not a server or a database. {_EXAMPLES}")
    if kind in _SERVERS and not re.match(r"(\[[\w:.%]+\]|[\w.-]+)(:\d{1,5})?(/|$)", location):
        raise InputError(f"{place} = '{address}' lacks a valid host or port. {_EXAMPLES}")
    return Store(address, f"{scheme.lower()}://{rest}")


def choose_experiment(store: Store, name: str | None, is_remembered: bool) -> str | None:
    """Return the name that was given, else that of MLFLOW_EXPERIMENT_NAME, else None."""
    place = "MLFLOW_EXPERIMENT_NAME" if name is None else "--experiment"
    name = os.environ.get("MLFLOW_EXPERIMENT_NAME") or None if name is None else name
    if name is not None and not (
        isinstance(name, str) and name.strip() and fit_text(name, MAX_NAME) == name
    ):
        raise InputError(
            f"{place} = {short_repr(name)}: give a name of 1 to {MAX_NAME} characters."
        )
    is_path = name.startswith("/") if name else is_remembered
    if store.address.startswith("databricks") and not is_path:
        raise InputError(
            "Databricks names an experiment by an absolute path. Give one, as in "
            "--experiment /Users/NAME/study."
        )
    return name


def request_seconds() -> int:
    """Return how long a server may take to answer one request."""
    given = os.environ.get("MLFLOW_HTTP_REQUEST_TIMEOUT", "")
    return int(given) if given.isdecimal() and int(given) else _REQUEST_SECONDS


def own_store(folder: Path) -> Store:
    return _sqlite_store(folder / DATABASE_NAME, folder)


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
    return path


def _sqlite_store(database: Path, folder: Path) -> Store:
    database = database.resolve()
    uri = f"sqlite:///{database}"
    return Store(uri, uri, database, own=database == folder.resolve() / DATABASE_NAME)
