"""The logging process: a pass now and then while the study runs, and a last one at its end."""

import gc
import os
import queue
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from morap_dist.tracking.ledger import Ledger, folder_id
from morap_dist.tracking.locks import machine_lock_path, show_work, take_locks
from morap_dist.tracking.messages import FINISH, GRACE_SECONDS, WAKE, Order, Report
from morap_dist.util.errors import InputError
from morap_dist.util.subprocess import ParentLink

if TYPE_CHECKING:
    from morap_dist.tracking.connect import OpenStore
    from morap_dist.tracking.sync import Seen, Sync, Tally

_TICK_SECONDS, _ATTEMPTS = 0.25, 5
# Using less of a core than this is waiting, not working.
_WORKING_SHARE = 0.04
_LEAST_PAUSE_SECONDS, _MOST_PAUSE_SECONDS, _PAUSE_AFTER_FAULT_SECONDS = 1.0, 60.0, 10.0


class Logger:
    """Its heavy imports come late, so that it can end at once if there is nothing to log."""

    def __init__(self) -> None:
        self._woken, self._finishing, self._stopping = (threading.Event() for _ in range(3))
        self._report, self._worked, self._is_writing = Report(), False, False
        self._tally: Tally | None = None
        self._opened: OpenStore | None = None
        self._orders: queue.SimpleQueue[Order] = queue.SimpleQueue()
        self._link = ParentLink(self._hear, self._stop)
        signal.signal(signal.SIGTERM, self._stop)
        threading.Thread(target=self._report_work, daemon=True).start()
        self._order = self._orders.get()
        self._store, self._ledger = (
            self._order.store,
            Ledger(self._order.folder, self._order.store.name),
        )

    def serve(self) -> None:
        """Log until the study has ended, and report how that went."""
        try:
            self._follow_study()
            self._finish()
        except InputError as error:
            self._update(error=str(error), refused=True)
        except Exception as error:
            self._update(error=self._store.without_secrets(_cause_of(error))[:300].rstrip("."))
        if not self._stopping.is_set():
            self._link.send(self._current_report()._replace(ended=True))

    def _follow_study(self) -> None:
        seen: dict[str, Seen] = {}
        pause = 0.0
        with suppress(Exception):
            self._open()
        while self._woken.wait():
            is_last = self._finishing.wait(pause)
            # In bulk, a last look at the news spares the final pass a search of every run.
            is_bulk = bool(self._opened and self._opened.is_bulk)
            if is_last and not (is_bulk and seen):
                return
            self._woken.clear()
            try:
                started = time.monotonic()
                with self._pass((self._stopping if is_bulk else self._finishing).is_set) as sync:
                    # Looking for news may take only a small share of the time.
                    pause = 8 * (time.monotonic() - started)
                    pause = min(max(_LEAST_PAUSE_SECONDS, pause), _MOST_PAUSE_SECONDS)
                    sync.log_news(seen, trust=self._open().is_bulk)
            except Exception:
                self._opened, pause = None, _PAUSE_AFTER_FAULT_SECONDS
                self._woken.set()
            if is_last:
                return
            if self._finishing.is_set():
                self._woken.set()

    def _finish(self) -> None:
        from sqlalchemy.exc import IntegrityError

        for attempts_left in reversed(range(_ATTEMPTS)):
            try:
                wrote = self._log_all(self._order.verify)
                break
            except IntegrityError:
                # A logger on another machine has just created some of the same runs.
                if not attempts_left:
                    raise
        if wrote and not self._open().is_bulk:
            # A request that timed out may have been carried out since, and left a duplicate.
            self._log_all(verify=False)

    def _log_all(self, verify: bool) -> bool:
        """Return whether anything was written."""
        from morap_dist.tracking.status import standing

        with self._pass(self._stopping.is_set) as sync:
            sync.log_all(verify)
            self._open().refresh_statistics()
            if self._store.own:
                facts = {"name": sync.experiment.name, "has_view": self._report.has_view}
                facts["folder_id"] = folder_id(self._order.folder)
                self._ledger.note(**facts, settled=standing(sync.results))
            return sync.tally.total > 0

    @contextmanager
    def _pass(self, should_stop: Callable[[], bool]) -> Iterator["Sync"]:
        from morap_dist.results.reader import open_results
        from morap_dist.tracking.claims import Claims
        from morap_dist.tracking.experiment import STUDY
        from morap_dist.tracking.sync import Sync, Tally

        opened, (folder, store, asked, _) = self._open(), self._order
        locks = [self._ledger.lock_path]
        if not store.own:
            # For copies of this folder.
            locks.append(machine_lock_path(f"{store.address}/{open_results(folder).record.name}"))
        with take_locks(locks, self._note_work):
            results = open_results(folder)
            writer, experiment = opened.open_experiment(self._ledger, results.record, asked)
            self._update(experiment_id=experiment.id, experiment_name=experiment.name)
            self._update(has_view=STUDY in experiment.tags)
            former = self._ledger.notes().get("folder_id") if store.own else None
            claims, self._tally = Claims(folder_id(folder), former), self._tally or Tally()
            _ = results.index
            self._is_writing = True
            try:
                yield Sync(
                    results,
                    writer,
                    experiment,
                    self._ledger,
                    claims,
                    store.own,
                    self._tally,
                    should_stop,
                )
            finally:
                self._is_writing = False

    def _open(self) -> "OpenStore":
        if self._opened is None:
            from morap_dist.tracking.connect import OpenStore

            with take_locks([self._ledger.lock_path], self._note_work):
                self._ledger.note_store(self._store)
                self._opened = OpenStore(
                    self._store, self._order.folder, self._notice, self._note_work
                )
                if self._store.own:
                    self._ledger.note(database=str(self._store.database))
        return self._opened

    def _hear(self, message: Any) -> None:
        if message == FINISH:
            self._finishing.set()
        if message in (WAKE, FINISH):
            self._woken.set()
        else:
            self._orders.put(message)

    def _stop(self, *_: object) -> None:
        for event in (self._stopping, self._finishing, self._woken):
            event.set()
        threading.Timer(GRACE_SECONDS if self._is_writing else 0, os._exit, [0]).start()

    def _update(self, **changes: Any) -> None:
        self._report = self._report._replace(**changes)

    def _notice(self, text: str) -> None:
        self._update(notices=tuple(dict.fromkeys((*self._report.notices, text))))

    def _note_work(self) -> None:
        self._worked = True

    def _current_report(self) -> Report:
        return self._report._replace(**vars(self._tally)) if self._tally else self._report

    def _report_work(self) -> None:
        last_cpu = 0.0
        while True:
            time.sleep(_TICK_SECONDS)
            cpu = time.process_time()
            if self._worked or cpu - last_cpu > _WORKING_SHARE * _TICK_SECONDS:
                self._worked = False
                show_work()
                if self._finishing.is_set():
                    self._link.send(self._current_report())
            last_cpu = cpu


def _cause_of(error: BaseException) -> str:
    """Return the cause in one line. MLflow wraps a refused connection in five other errors."""
    chain: list[BaseException] = [error]
    while (inner := chain[-1].__cause__ or chain[-1].__context__) and inner not in chain:
        chain.append(inner)
    for each in reversed(chain):
        if isinstance(each, TimeoutError):
            return "it does not answer"
        if isinstance(each, ModuleNotFoundError):
            return f"the module '{each.name}' is missing. Install the database's driver"
        if isinstance(each, OSError) and each.strerror:
            return f"{each.strerror}: {each.filename}" if each.filename else each.strerror
        if isinstance(each, ConnectionError):
            return "it closed the connection without a reply"
    return str(chain[-1]).strip().partition("\n")[0] or type(error).__name__


if __name__ == "__main__":
    # Imports and rows make millions of objects and no cycles, so collecting often only wastes time.
    gc.set_threshold(500_000)
    Logger().serve()
    os._exit(0)
