"""Open a store, and choose the writer for it."""

from collections.abc import Callable
from pathlib import Path

from morap_dist.results.manifest import StudyRecord
from morap_dist.tracking.experiment import open_experiment
from morap_dist.tracking.ledger import Ledger
from morap_dist.tracking.schema import installed_revisions, open_database
from morap_dist.tracking.store import Store, local_path
from morap_dist.tracking.writers.base import Experiment, Writer
from morap_dist.tracking.writers.bulk import VERIFIED_REVISIONS, BulkWriter


class OpenStore:
    """`note` gets sentences for the user, and `on_answer` is called whenever the store answers."""

    def __init__(
        self, store: Store, folder: Path, note: Callable[[str], None], on_answer: Callable[[], None]
    ) -> None:
        self._store, self._note, self._on_answer = store, note, on_answer
        self._database = open_database(store, note, on_answer) if store.is_database else None
        if self._database is None:
            self._use_api(
                "an MLflow server takes several requests for each run. If you can reach the "
                "server's database, give that as --tracking-uri"
            )
        elif self._database.dialect not in ("sqlite", "postgresql"):
            self._use_api("only SQLite and PostgreSQL are written in bulk")
        elif (revision := installed_revisions()[0]) not in VERIFIED_REVISIONS:
            self._use_api(
                f"bulk writing was not verified on this store's schema revision, {revision}. "
                f"It was on those of {', '.join(VERIFIED_REVISIONS.values())}"
            )
        else:
            self.writer: Writer = BulkWriter(self._database, store.artifacts(folder))

    @property
    def is_bulk(self) -> bool:
        return isinstance(self.writer, BulkWriter)

    def open_experiment(
        self, ledger: Ledger, record: StudyRecord, asked: str | None
    ) -> tuple[Writer, Experiment]:
        """Return the study's experiment, and the writer that can store its artifacts."""
        experiment = open_experiment(self.writer, self._store, ledger, record, asked)
        location = experiment.artifact_location
        # Files that a server would keep go beside the results, as no server takes part here.
        if self.is_bulk and not (local_path(location) or location.startswith("mlflow-artifacts:")):
            self._use_api("this experiment keeps its artifacts in remote storage")
        self.refresh_statistics()
        return self.writer, experiment

    def refresh_statistics(self) -> None:
        if self._database:
            self._database.refresh_statistics()

    def _use_api(self, reason: str) -> None:
        from morap_dist.tracking.writers.api import ApiWriter

        self._note(
            f"Logging goes through MLflow's API, which is far slower than in bulk: {reason}."
        )
        self.writer = ApiWriter(self._store, self._on_answer)
