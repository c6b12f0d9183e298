"""Which MLflow store is meant, and how to speak of it without its credentials."""

import hashlib
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, quote, unquote, urlsplit
from urllib.request import url2pathname

from morap_dist.util.errors import InputError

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

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Store":
        database = Path(fields["database"]) if fields["database"] else None
        return cls(fields["address"], fields["uri"], database, fields["own"])

    @property
    def is_server(self) -> bool:
        return self.address.partition(":")[0] in _SERVERS

    @property
    def is_database(self) -> bool:
        return self.database is not None or self.address.startswith(_DATABASES)

    @property
    def name(self) -> str:
        """Safe as a file name. The folder's own store keeps its name when the folder moves."""
        return "own" if self.own else hashlib.sha256(self.address.encode()).hexdigest()[:16]

    @property
    def credentials(self) -> tuple[str, str]:
        user, _, password = self._user_part.partition(":")
        return unquote(user), unquote(password)

    @property
    def _user_part(self) -> str:
        return "" if self.database else self.uri.partition("://")[2].rpartition("@")[0]

    def enter(self) -> str:
        """The URI to give MLflow, in a process of our own.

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
    """The store that was named, else that of MLFLOW_TRACKING_URI, else the folder's own."""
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


def request_seconds() -> int:
    """How long a server may take to answer one request."""
    given = os.environ.get("MLFLOW_HTTP_REQUEST_TIMEOUT", "")
    return int(given) if given.isdecimal() and int(given) else _REQUEST_SECONDS


def own_store(folder: Path) -> Store:
    return _sqlite_store(folder / DATABASE_NAME, folder)


def local_path(artifact_uri: str) -> Path | None:
    """The folder behind an artifact URI, if it is on this machine's file system."""
    parts = urlsplit(artifact_uri)
    is_local = parts.scheme in ("", "file") and not parts.netloc
    return Path(url2pathname(parts.path)) if is_local else None


def _location(rest: str) -> str:
    """Host and path. A password may hold '@', '/' and '?' unescaped, and so may an option."""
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
