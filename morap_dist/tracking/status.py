"""Tell what is not yet logged from the folder's ledger, without MLflow or a store."""

from typing import NamedTuple

from morap_dist.results.manifest import digest
from morap_dist.results.reader import ResultsReader
from morap_dist.tracking.content import Family
from morap_dist.tracking.groups import summary_paths
from morap_dist.tracking.ledger import Ledger
from morap_dist.tracking.store import ARTIFACTS_NAME, DATABASE_NAME, Store, own_store

# Raise it when a store that was complete would now get more.
_REVISION = 2


class LoggingStatus(NamedTuple):
    # The store's URI without credentials. None if logging was never tried.
    address: str | None
    # Finished runs that the store holds as they now are, and those that it does not.
    logged: int
    missing: int


def logging_status(results: ResultsReader, store: Store | None = None) -> LoggingStatus:
    """Count the runs that a store holds and lacks, by default the store that was used last."""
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
        current = [
            known.get(family.key(place)) == family.content(place)
            for place in family.places.tolist()
        ]
        logged, missing = logged + sum(current), missing + current.count(False)
    return LoggingStatus(address, logged, missing)


def standing(results: ResultsReader) -> str:
    """Return a digest of the folder and its own store. While it stays, nothing is left to log."""
    folder = results.folder.resolve()
    paths = [folder / DATABASE_NAME, folder / ARTIFACTS_NAME, *summary_paths(results)]
    files = [
        (path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in paths if path.exists()
    ]
    return digest([_REVISION, str(folder), results.stamp.decode(), files])
