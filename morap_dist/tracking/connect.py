"""Open a store, choose the writer for it, and find the experiment that a study is logged to."""

from contextlib import suppress
from itertools import count
from pathlib import Path

from morap_dist.results.manifest import digest
from morap_dist.tracking.description import MAX_NAME, STUDY, fit_text
from morap_dist.tracking.retry import Retrier
from morap_dist.tracking.schema import Note, check_database, open_database
from morap_dist.tracking.scope import Scope
from morap_dist.tracking.store import SERVED, Store, local_path
from morap_dist.tracking.view import saved_views
from morap_dist.tracking.writers.base import Experiment, StoreWriter
from morap_dist.tracking.writers.bulk import BulkWriter
from morap_dist.util.errors import InputError

# Makes the UI open on runs, not on traces.
_KIND = {"mlflow.experimentKind": "custom_model_development"}
_SERVER_ADVICE = (
    "an MLflow server takes several requests for each run. Use --log configurations, or if you "
    "can reach the server's database, give that as --tracking-uri"
)


class OpenStore:
    """A store with the writer that suits it. `note` gets sentences for the user."""

    def __init__(self, store: Store, folder: Path, retrier: Retrier, note: Note) -> None:
        self.store, self._retrier, self._note = store, retrier, note
        self.database = open_database(store, folder, note) if store.is_database else None
        if self.database is None:
            self.use_api(_SERVER_ADVICE)
        elif obstacle := self.database.bulk_obstacle():
            self.use_api(obstacle)
        else:
            self.writer: StoreWriter = BulkWriter(self.database, store)

    def use_api(self, reason: str) -> None:
        if self.database:
            check_database(self.store, reason)
        from morap_dist.tracking.writers.api import ApiWriter

        self._note(
            f"Logging goes through MLflow's API, which is far slower than in bulk: {reason}."
        )
        has_workspaces = bool(self.database and len(self.database.workspaces()) > 1)
        self.writer = ApiWriter(self.store, self._retrier, has_workspaces)

    def open_experiment(
        self, scope: Scope, asked: str | None = None, asked_id: str | None = None
    ) -> Experiment:
        """Return the experiment that is asked for, else the one last used, else the study's own.

        It is created if need be. Another owner's experiment is used only if it is asked for, and
        then gets our runs and no other change. Raises InputError if that one is deleted.
        """
        store, writer, ledger, record = self.store, self.writer, self.store.ledger, scope.record
        if asked_id:
            if not (experiment := writer.get_experiment(asked_id)):
                raise InputError(
                    f"MLFLOW_EXPERIMENT_ID = '{asked_id}', as `mlflow.set_experiment` leaves it, "
                    f"but {store.address} has no such experiment. Name one with --experiment."
                )
            asked = experiment.name
        study = digest(sorted([each.id, each.seeds] for each in record.configurations))
        experiment = self._last_used(asked) or self._find_or_create(record.name, study, asked)
        location = experiment.artifact_location
        # Files that a server would keep go beside the results, as no server takes part here.
        is_remote = not (local_path(location) or location.startswith(SERVED))
        if is_remote and isinstance(writer, BulkWriter):
            self.use_api("this experiment keeps its artifacts in remote storage")
        if STUDY in experiment.tags:
            if experiment.deleted:
                writer.restore_experiment(experiment.id)
            for name, value in {STUDY: study, **saved_views(scope)}.items():
                if experiment.tags.get(name) != value:
                    writer.tag_experiment(experiment.id, name, value)
        elif experiment.deleted:
            raise InputError(
                f"The experiment '{experiment.name}' in {store.address} was deleted, and is not "
                "one that morap made. Restore it in MLflow, or choose another with --experiment."
            )
        elif store.is_database and (folder := local_path(location)):
            # MLflow makes it only with the first file, and the bulk writer needs to see it.
            with suppress(OSError):
                Path(folder).mkdir(parents=True, exist_ok=True)
        if ledger.notes().get("experiment") != (identity := _identity(experiment)):
            ledger.reset()
            ledger.note(experiment=identity, asked=asked, settled=None)
        return experiment

    def _last_used(self, asked: str | None) -> Experiment | None:
        notes = self.store.ledger.notes()
        if not notes.get("experiment") or asked not in (None, notes.get("asked")):
            return None
        experiment = self.writer.get_experiment(notes["experiment"][0])
        return experiment if experiment and _identity(experiment) == notes["experiment"] else None

    def _find_or_create(self, study_name: str, study: str, asked: str | None) -> Experiment:
        name = asked or fit_text(study_name.strip() or "study", MAX_NAME)
        for number in count(1):
            candidate = name if number == 1 else f"{name} ({number})"
            if not (experiment := self.writer.find_experiment(candidate)):
                location = self.store.artifact_root() if self.store.is_database else None
                self.writer.create_experiment(candidate, location, _KIND | {STUDY: study})
                experiment = self.writer.find_experiment(candidate)
            assert experiment
            owner = experiment.tags.get(STUDY)
            if asked or owner == study or (owner and self.store.own):
                return experiment
        raise AssertionError("The numbers never end.")


def _identity(experiment: Experiment) -> list[str | int]:
    return [experiment.id, experiment.creation_time]
