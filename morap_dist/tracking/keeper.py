"""Keep a store up with a results folder: a sweep now and then, and a last one at the end.

No sweep relies on what an earlier one wrote, so a fault or another logger in between does no harm.
"""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from morap_dist.results.reader import open_results
from morap_dist.tracking.connection import Connection, cause_of, prepare_process
from morap_dist.tracking.crew import Crew, end_workers
from morap_dist.tracking.database import prepare_database, skip_flushes
from morap_dist.tracking.experiment import open_experiment
from morap_dist.tracking.ledger import Ledger
from morap_dist.tracking.status import standing
from morap_dist.tracking.store import Store
from morap_dist.tracking.sweep import Abandoned, Sweep, Tally
from morap_dist.tracking.turns import Turns, machine_lock_path

if TYPE_CHECKING:
    from morap_dist.tracking.link import Link

_LEAST_PAUSE_SECONDS = 1.0
_PAUSE_AFTER_FAULT_SECONDS = 10.0


class Keeper:
    def __init__(self, folder: Path, store: Store, link: "Link") -> None:
        self._folder, self._store, self._link = folder, store, link
        self._ledger, self._tally = Ledger(folder, store.name), Tally()
        self._turns = Turns(link.worked)
        self._connection: Connection | None = None
        # For each configuration, the states of its runs when it was last swept.
        self._swept: dict[str, bytes] = {}
        prepare_process(store)
        if store.own:
            skip_flushes()
        self._crew = Crew(store)
        link.before_exit, link.on_work = end_workers, self._turns.show_work
        link.state = lambda: asdict(self._tally)

    def serve(self, verify: bool) -> str | None:
        """Returns the cause if the store does not match the folder in the end.

        Raises BrokenExecutor if a process of the crew was killed.
        """
        link = self._link
        if not link.finishing.is_set():
            with suppress(Exception):
                self._connect()
        while link.woken.wait() and not (link.finishing.is_set() or link.stopping.is_set()):
            link.woken.clear()
            try:
                pause = self._sweep_news()
            except BrokenExecutor:
                raise
            except Exception:
                link.woken.set()
                pause = _PAUSE_AFTER_FAULT_SECONDS
            if self._sleep(pause):
                break
        try:
            self._sweep_all(verify)
        except Abandoned:
            return "logging was stopped"
        except BrokenExecutor:
            raise
        except Exception as error:
            return cause_of(error)
        return None

    def _sleep(self, seconds: float) -> bool:
        """Returns whether the study has ended meanwhile."""
        deadline = time.monotonic() + seconds
        while not (self._link.finishing.wait(0.1) or self._link.stopping.is_set()):
            if time.monotonic() > deadline:
                return False
        return True

    def _sweep_news(self) -> float:
        """Returns how long to pause: looking for news may take only a small share of the time."""
        self._connect()
        started, link = time.monotonic(), self._link
        with self._sweep(lambda: link.finishing.is_set() or link.stopping.is_set()) as sweep:
            families = sweep.families(final=False)
            states = {each.configuration.id: each.states.tobytes() for each in families}
            changed = {name for name in states if states[name] != self._swept.get(name)}
            works = sweep.examine_some([f for f in families if f.configuration.id in changed])
            looking = time.monotonic() - started
            sweep.write_some(works)
            self._swept = states
        return min(max(_LEAST_PAUSE_SECONDS, 5 * looking), 60.0)

    def _sweep_all(self, verify: bool) -> None:
        with self._sweep(self._link.stopping.is_set) as sweep:
            sweep.write_all(verify)
            wrote = self._tally.total > 0
            if self._store.own:
                self._ledger.note(settled=standing(sweep.results), name=self._tally.experiment_name)
        if wrote and not self._store.database:
            # A request that timed out may have been carried out since, and left a duplicate.
            with self._sweep(self._link.stopping.is_set) as sweep:
                sweep.write_all(verify=False)

    @contextmanager
    def _sweep(self, should_stop: Callable[[], bool]) -> Iterator[Sweep]:
        if should_stop():
            raise Abandoned
        connection = self._connect()
        locks = [self._ledger.lock_path]
        if not self._store.own:
            # For copies of this folder.
            name = open_results(self._folder).record.name
            locks.append(machine_lock_path(f"{self._store.address}/{name}"))
        with self._turns.take(*locks):
            results = open_results(self._folder)
            experiment = connection.patiently(
                open_experiment, connection, self._ledger, self._folder, results.record
            )
            tally = self._tally
            tally.experiment_id, tally.experiment_name = experiment.experiment_id, experiment.name
            sweep = Sweep(
                results,
                connection,
                experiment.experiment_id,
                self._crew,
                self._ledger,
                tally,
                should_stop,
            )
            try:
                yield sweep
            finally:
                sweep.settle()

    def _connect(self) -> Connection:
        if self._connection is None:
            with self._turns.take(self._ledger.lock_path):
                self._ledger.note_store(self._store)
                if self._store.is_database and (
                    notice := prepare_database(self._store, self._ledger)
                ):
                    self._tally.notices.append(notice)
            self._connection = Connection(self._store, self._link.worked)
        return self._connection
