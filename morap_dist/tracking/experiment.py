"""Choose the experiment that a study is logged to. Only experiments that we made are changed."""

from contextlib import suppress
from itertools import count
from pathlib import Path

from morap_dist.results.manifest import StudyRecord, digest
from morap_dist.tracking.description import MAX_NAME, fit_text
from morap_dist.tracking.ledger import Ledger
from morap_dist.tracking.store import Store, local_path
from morap_dist.tracking.view import VIEW_TAG, saved_view
from morap_dist.tracking.writers.base import Experiment, Writer
from morap_dist.util.errors import InputError

# Marks an experiment as ours. Its digest tells another folder of this study from a namesake.
STUDY = "morap.study"
# Makes the UI open on runs, not on traces.
_KIND = {"mlflow.experimentKind": "custom_model_development"}


def open_experiment(
    writer: Writer, store: Store, ledger: Ledger, record: StudyRecord, asked: str | None
) -> Experiment:
    """Return the experiment named `asked`, else the one last used, else one named for the study.

    It is created if need be. Another owner's experiment is used only if it is asked for by name,
    and then gets our runs and no other change. Raises InputError if that one is deleted.
    """
    study = digest(sorted([each.id, each.seeds] for each in record.configurations))
    notes, experiment = ledger.notes(), None
    if notes.get("experiment") and asked in (None, notes.get("asked")):
        experiment = writer.get_experiment(notes["experiment"][0])
        if experiment and [experiment.id, experiment.creation_time] != notes["experiment"]:
            experiment = None
    if experiment is None:
        location = store.artifacts(ledger.folder).as_uri() if store.is_database else None
        name = asked or fit_text(record.name.strip() or "study", MAX_NAME)
        for number in count(1):
            candidate = name if number == 1 else f"{name} ({number})"
            if not (experiment := writer.find_experiment(candidate)):
                writer.create_experiment(candidate, location, _KIND | {STUDY: study})
                experiment = writer.find_experiment(candidate)
            assert experiment
            owner = experiment.tags.get(STUDY)
            if asked or owner == study or (owner and store.own):
                break
    assert experiment
    if STUDY in experiment.tags:
        if experiment.deleted:
            writer.restore_experiment(experiment.id)
        for name, value in {STUDY: study, VIEW_TAG: saved_view(record)}.items():
            if experiment.tags.get(name) != value:
                writer.tag_experiment(experiment.id, name, value)
    elif experiment.deleted:
        raise InputError(
            f"The experiment '{experiment.name}' in {store.address} was deleted, and is not one "
            "that morap made. Restore it in MLflow, or choose another name with --experiment."
        )
    elif store.is_database and (folder := local_path(experiment.artifact_location)):
        # MLflow makes it only with the first file, and the bulk writer needs to see it.
        with suppress(OSError):
            Path(folder).mkdir(parents=True, exist_ok=True)
    if notes.get("experiment") != (identity := [experiment.id, experiment.creation_time]):
        ledger.reset()
        ledger.note(experiment=identity, asked=asked, settled=None)
    return experiment
