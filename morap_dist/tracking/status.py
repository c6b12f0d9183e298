"""Tell what is not yet logged from the folder's ledger, without MLflow or a store."""

from importlib import metadata
from typing import NamedTuple

from morap_dist.results.manifest import digest
from morap_dist.results.reader import ResultsReader
from morap_dist.tracking.content import RunGroup
from morap_dist.tracking.ledger import Ledger, find_home
from morap_dist.tracking.overviews import summary_paths
from morap_dist.tracking.scope import Scope
from morap_dist.tracking.store import DATABASE_NAME, Store
from morap_dist.util.version import __version__


class LoggingStatus(NamedTuple):
    # The store's URI without credentials. None if logging was never tried.
    address: str | None
    # Finished runs that the store holds as they now are, and those that it does not.
    logged: int
    missing: int


def logging_status(results: ResultsReader, store: Store | None = None) -> LoggingStatus:
    """Count the runs that a store holds and lacks, by default the store that was used last."""
    if not (home := find_home(results.folder)).exists():
        home = results.folder
    address, known = None, {}
    if ledger := store.ledger if store else Ledger.latest(home):
        # The ledger of the folder's own store names no address, as it travels with the folder.
        other, own = ledger.notes().get("address"), home.resolve() / DATABASE_NAME
        address = store.address if store else other or f"sqlite:///{own}"
        known = ledger.logged() if other or own.exists() else {}
    logged, missing, scope = 0, 0, Scope(results.record)
    for configuration in results.record.configurations:
        group = RunGroup(results, configuration, scope, bool(known), known.get(configuration.id))
        if group.table_key in known and known[group.table_key] == group.stamp:
            logged += len(group.places)
            continue
        current = [known.get(group.key(at)) == group.content(at) for at in group.places.tolist()]
        logged, missing = logged + sum(current), missing + current.count(False)
    return LoggingStatus(address, logged, missing)


def state_digest(results: ResultsReader, own: Store, log: str) -> str:
    """Return a digest of the folder and its own store. While it stays, nothing is left to log."""
    paths = filter(None, [own.database, own.artifacts, *summary_paths(results)])
    files = [
        (path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in paths if path.exists()
    ]
    versions = [metadata.version("mlflow"), __version__, log]
    return digest([versions, str(results.folder.resolve()), results.stamp.decode(), files])
