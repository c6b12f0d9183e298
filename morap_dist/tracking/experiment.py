"""Find the study's experiment in a store, or restore or create it."""

from itertools import count
from pathlib import Path
from typing import Any

from mlflow.exceptions import MlflowException

from morap_dist.results.manifest import StudyRecord, digest
from morap_dist.tracking.connection import Connection
from morap_dist.tracking.entries import MAX_NAME, fitted
from morap_dist.tracking.ledger import Ledger
from morap_dist.tracking.store import ARTIFACTS_NAME, local_path
from morap_dist.tracking.view import VIEW_TAG, view_of

# A digest of the study's runs. It tells another folder of this study from a namesake.
STUDY = "morap.study"
# Makes the UI open on runs, not on traces.
_KIND = {"mlflow.experimentKind": "custom_model_development"}


def open_experiment(
    connection: Connection, ledger: Ledger, folder: Path, record: StudyRecord
) -> Any:
    """Each step starts from what the store holds, so the whole can be repeated after any fault."""
    store, client = connection.store, connection.client
    study = digest(sorted([each.id, each.seeds] for each in record.configurations))
    artifacts = (store.database.parent if store.database else folder) / ARTIFACTS_NAME
    name = fitted(record.name.strip() or "study", MAX_NAME)

    experiment = _remembered(client, ledger)
    if experiment is None:
        name, experiment = _by_name(connection, name, study)
    if experiment and experiment.lifecycle_stage == "deleted":
        client.restore_experiment(experiment.experiment_id)
    if experiment and _lost_its_artifacts(connection, experiment, artifacts):
        name = _retire(client, experiment)
        experiment = None
    if experiment is None:
        if store.is_database:
            artifacts.mkdir(exist_ok=True)
        location = artifacts.as_uri() if store.is_database else None
        experiment_id = client.create_experiment(name, location, _KIND | {STUDY: study})
        experiment = client.get_experiment(experiment_id)
    for tag, value in {STUDY: study, VIEW_TAG: view_of(record)}.items():
        if experiment.tags.get(tag) != value:
            client.set_experiment_tag(experiment.experiment_id, tag, value)
    if ledger.notes().get("experiment") != _identity(experiment):
        ledger.reset()
        ledger.note(experiment=_identity(experiment))
    return experiment


def _identity(experiment: Any) -> list[Any]:
    """An id alone may be given out again after the database was deleted."""
    return [experiment.experiment_id, experiment.creation_time]


def _remembered(client: Any, ledger: Ledger) -> Any:
    if not (identity := ledger.notes().get("experiment")):
        return None
    try:
        experiment = client.get_experiment(identity[0])
    except MlflowException as error:
        if error.error_code != "RESOURCE_DOES_NOT_EXIST":
            raise
        return None
    return experiment if _identity(experiment) == identity else None


def _by_name(connection: Connection, name: str, study: str) -> tuple[str, Any]:
    """The first of "name", "name (2)", ... that no other study has taken."""
    for number in count(1):
        candidate = name if number == 1 else f"{name} ({number})"
        experiment = connection.client.get_experiment_by_name(candidate)
        if not experiment or connection.store.own or experiment.tags.get(STUDY, study) == study:
            break
    return candidate, experiment


def _lost_its_artifacts(connection: Connection, experiment: Any, expected: Path) -> bool:
    """Whether we chose its artifact folder, and that folder has moved since."""
    location = local_path(experiment.artifact_location)
    if not (connection.store.is_database and location and location.name == ARTIFACTS_NAME):
        return False
    if location.resolve() == expected.resolve():
        return False
    return connection.store.database is not None or not location.exists()


def _retire(client: Any, experiment: Any) -> str:
    """Free its name, which even a deleted experiment keeps."""
    suffix = f" (before moving, {experiment.experiment_id})"
    name = experiment.name.removesuffix(suffix)
    client.rename_experiment(experiment.experiment_id, name + suffix)
    client.delete_experiment(experiment.experiment_id)
    return name
