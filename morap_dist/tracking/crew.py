"""Processes that write child runs side by side: MLflow's cost is CPU time in Python."""

import multiprocessing
import os
import sys
import threading
import time
from concurrent.futures import Future, ProcessPoolExecutor
from functools import cache

from morap_dist.tracking.connection import Connection, cause_of, prepare_process
from morap_dist.tracking.entries import Entry, Found
from morap_dist.tracking.store import Store
from morap_dist.tracking.writer import Writer
from morap_dist.util.cores import usable_cores

# SQLite has one writer at a time, so more would only wait for each other.
_MOST_FOR_SQLITE = 2
_MOST = 4


class Crew:
    """Start it after MLflow is imported and before any store is opened or lock is taken."""

    def __init__(self, store: Store) -> None:
        self._store = store
        size = min(usable_cores(), _MOST_FOR_SQLITE) if store.database else _MOST
        # A fork shares the import of MLflow, which takes seconds.
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        self._pool = ProcessPoolExecutor(size, context, _start_worker, (store, os.getpid()))
        self._pool.submit(int).result()

    def put_child(
        self, experiment_id: str, entry: Entry, found: Found | None, obsolete: Found | None
    ) -> "Future[str | None]":
        """The future gives the cause if the run could not be logged."""
        return self._pool.submit(_put_child, self._store, experiment_id, entry, found, obsolete)


def end_workers() -> None:
    workers = multiprocessing.active_children()
    for worker in workers:
        worker.kill()
    for worker in workers:
        worker.join()


def _start_worker(store: Store, logger: int) -> None:
    def follow_logger() -> None:
        while os.getppid() == logger:
            time.sleep(0.1)
        os._exit(1)

    prepare_process(store)
    threading.Thread(target=follow_logger, daemon=True).start()


@cache
def _connection(store: Store) -> Connection:
    return Connection(store)


def _put_child(
    store: Store, experiment_id: str, entry: Entry, found: Found | None, obsolete: Found | None
) -> str | None:
    try:
        Writer(_connection(store), experiment_id).put_child(entry, found, obsolete)
    except Exception as error:
        return cause_of(error)
    return None
