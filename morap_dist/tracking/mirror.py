"""A command's handle on logging, which runs in a child process.

That keeps MLflow's import, its environment variables and the caller's active run apart from the
command, and lets the command give up on a store that hangs.
"""

import queue
import shlex
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self

from morap_dist.tracking.ledger import Ledger
from morap_dist.tracking.messages import (
    FINISH,
    GRACE_SECONDS,
    WAKE,
    Order,
    Report,
    start_mlflow_child,
)
from morap_dist.tracking.store import choose_experiment, choose_store, request_seconds
from morap_dist.util.errors import InputError
from morap_dist.util.formatting import pluralize, wrap_text
from morap_dist.util.locks import has_record_locks

if TYPE_CHECKING:
    from morap_dist.util.progress import ProgressDisplay

# The logger reports whenever it works. This much silence means that the store hangs.
SILENCE_SECONDS = 30.0
# A logger that was killed is replaced. The new one finds out from the store what is left to do.
_ATTEMPTS = 3
_ACTIVITY = "Logging to MLflow"


class Logged(NamedTuple):
    """How logging ended. Without an `error` the store holds all that the folder does."""

    # The runs that were written or brought up to date, and those that the store may lack.
    logged: int
    missing: int
    error: str | None = None
    experiment_id: str | None = None
    experiment_name: str | None = None
    # Whether the experiment holds our saved view of the UI.
    has_view: bool = False


class Mirror:
    """A context manager that logs a results folder in the background. It may be empty on entry.

    Parameters
    ----------
    folder
        The results folder.
    tracking_uri, experiment
        As `--tracking-uri` and `--experiment`.
    verify
        Whether to look at every run in the store, also where a seal marks it as complete.

    Raises
    ------
    InputError
        If the URI or the name can never work, or the database is of another version of MLflow or on
        a file system without locks.
    """

    def __init__(
        self,
        folder: Path,
        tracking_uri: str | None = None,
        experiment: str | None = None,
        *,
        verify: bool = False,
    ) -> None:
        self.folder = Path(folder)
        self.store = choose_store(self.folder, tracking_uri)
        self._ledger = Ledger(self.folder, self.store.name)
        self._asked = choose_experiment(
            self.store, experiment, "experiment" in self._ledger.notes()
        )
        self._order = Order(self.folder.resolve(), self.store, self._asked, verify)
        if self.store.database:
            _refuse_without_locks(self.store.database)
        if self.store.is_database and not self.store.own:
            self._refuse_other_versions()

    def __enter__(self) -> Self:
        self._start()
        return self

    def __exit__(self, *_: object) -> None:
        self._logger.close(GRACE_SECONDS + 1)

    def wake(self) -> None:
        """Say that the folder has new runs. Returns at once."""
        self._logger.send(WAKE)

    def finish(self, display: "ProgressDisplay") -> Logged:
        """Wait until all is logged or the store has failed, and show the progress and any notes.

        Raises InputError if the user has to choose another store or experiment.
        """
        display.show(_ACTIVITY)
        if settled := self._settled():
            return settled
        for attempt in range(_ATTEMPTS):
            if attempt:
                self._start()
            self._logger.send(FINISH)
            report = self._await_end(display)
            self._logger.close(GRACE_SECONDS + 1)
            if report.ended:
                break
        if report.refused:
            raise InputError(f"{report.error} The results are safe in {self.folder}.")
        missing = self._count_missing() if report.error else 0
        experiment = report.experiment_id, report.experiment_name, report.has_view
        return Logged(report.logged, missing, report.error, *experiment)

    def advice(self, logged: Logged) -> str:
        """Return what to tell the user when logging ended with an error."""
        command = ["morap", "sync", str(self.folder)]
        command += [] if self.store.own else ["--tracking-uri", self.store.address]
        command += ["--experiment", self._asked] if self._asked else []
        reminder = " (add your credentials to the URI)" if any(self.store.credentials) else ""
        runs = f"{pluralize(logged.missing, 'run')} {'is' if logged.missing == 1 else 'are'}"
        state = f"{runs} not yet logged to" if logged.missing else "Could not update"
        sentence = wrap_text(f"{state} MLflow at {self.store.address}: {logged.error}.")
        later = f"The results are safe. To log them later{reminder}:"
        return f"{sentence}\n{later}\n  {shlex.join(command)}"

    def _refuse_other_versions(self) -> None:
        from morap_dist.tracking.schema import check_revision

        try:
            check_revision(self.store)
        except InputError:
            raise
        except Exception:
            # A store that is down stops no study. The logger checks again before it writes.
            return

    def _settled(self) -> Logged | None:
        """Answer without the logger, if neither the folder nor its own store has changed."""
        from morap_dist.results.reader import open_results
        from morap_dist.tracking.status import standing

        notes = self._ledger.notes()
        if (
            self._order.verify
            or not self.store.own
            or self._asked not in (None, notes.get("asked"))
        ):
            return None
        if notes.get("settled") != standing(open_results(self.folder)):
            return None
        self._ledger.note_store(self.store)
        return Logged(0, 0, None, notes["experiment"][0], notes["name"], notes["has_view"])

    def _start(self) -> None:
        self._logger = start_mlflow_child("logger")
        self._logger.send(self._order)

    def _await_end(self, display: "ProgressDisplay") -> Report:
        """Return the last report. It has not `ended` only if the logger died."""
        report, patience = Report(), max(SILENCE_SECONDS, 3 * request_seconds())
        with suppress(queue.Empty):
            while newer := self._logger.replies.get(timeout=patience):
                for notice in newer.notices:
                    display.note_once(notice)
                if (report := newer).total:
                    display.show(_ACTIVITY, report.done, report.total)
                if report.ended:
                    return report
            cause = self.store.without_secrets(self._logger.last_words())
            return report._replace(error=f"the logging process ended early: {cause}")
        return report._replace(ended=True, error=f"no answer for {patience:.0f} s")

    def _count_missing(self) -> int:
        from morap_dist.results.reader import open_results
        from morap_dist.tracking.status import logging_status

        return logging_status(open_results(self.folder), self.store).missing


def _refuse_without_locks(database: Path) -> None:
    """Raise InputError if SQLite could not lock the file, which it would call an I/O error."""
    # A folder that cannot be written is reported by whoever writes to it.
    with suppress(OSError):
        if not has_record_locks(next(each for each in database.parents if each.is_dir())):
            raise InputError(
                f"{database} would be on a file system without locks, where SQLite cannot work. "
                "Give --tracking-uri a server, or a database on another disk, as in "
                "sqlite:////local/mlflow.db. Or run with --no-tracking, and log later with "
                "`morap sync` where locks work, which is often the login node."
            )
