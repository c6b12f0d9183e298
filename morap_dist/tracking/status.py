"""What is not yet logged, as far as the folder remembers. This needs neither MLflow nor a store."""

from typing import NamedTuple

from morap_dist.results.manifest import digest
from morap_dist.results.reader import ResultsReader
from morap_dist.tracking.content import REVISION, Family, summary_paths
from morap_dist.tracking.ledger import Ledger
from morap_dist.tracking.store import ARTIFACTS_NAME, DATABASE_NAME, Store, own_store


class LoggingStatus(NamedTuple):
    # The store's URI without credentials. None if logging was never tried.
    address: str | None
    # Finished runs that the store holds as they now are, and those that it does not.
    logged: int
    missing: int


def logging_status(results: ResultsReader, store: Store | None = None) -> LoggingStatus:
    """Without a store, for the one that was used last."""
    ledger = Ledger(results.folder, store.name) if store else Ledger.latest(results.folder)
    address, known = None, {}
    if ledger:
        own = own_store(results.folder)
        notes = ledger.notes()
        address = store.address if store else notes.get("address") or own.address
        if address != own.address or (own.database and ledger.describes(own.database)):
            known = ledger.logged()
    logged = missing = 0
    for configuration in results.record.configurations:
        family = Family(results, configuration, scored=bool(known))
        current = [known.get(key) == content for _, _, key, content in family.runs()]
        logged, missing = logged + sum(current), missing + current.count(False)
    return LoggingStatus(address, logged, missing)


def standing(results: ResultsReader) -> str:
    """Changes with the folder and with its own store. While it stays, there is nothing to log."""
    folder = results.folder.resolve()
    paths = [folder / DATABASE_NAME, folder / ARTIFACTS_NAME, *summary_paths(results)]
    files = [
        (path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in paths if path.exists()
    ]
    return digest([REVISION, str(folder), results.stamp.decode(), files])
