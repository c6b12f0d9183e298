"""What both writers offer, and what they tell of a store."""

import getpass
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple, Protocol

from morap_dist.tracking import description as tag
from morap_dist.tracking.description import RunDescription


class Experiment(NamedTuple):
    id: str
    name: str
    # An id alone may be given out again after a database was deleted.
    creation_time: int
    deleted: bool
    artifact_location: str
    tags: dict[str, str]


class LoggedRun(NamedTuple):
    """One MLflow run as it is, without its params and metrics."""

    id: str
    name: str
    status: str
    deleted: bool
    start_time: int
    artifact_uri: str
    tags: dict[str, str]


class Edit(NamedTuple):
    """A change to a run's tags, where None removes one, and to its name. A RUNNING run ends."""

    run_id: str
    tags: Mapping[str, str | None]
    name: str | None = None
    delete: bool = False


# A description, and the id of the run that is to match it, or None for a new run.
Put = tuple[RunDescription, str | None]


class StoreWriter(Protocol):
    """Reads and writes one store. Every method may be repeated after any fault."""

    # How many runs to pass to one call of `put`.
    runs_per_call: int
    # Whether a new run's id follows from what it is, so that it cannot be created twice.
    derives_ids: bool

    def get_experiment(self, experiment_id: str) -> Experiment | None: ...

    def find_experiment(self, name: str) -> Experiment | None: ...

    def create_experiment(self, name: str, location: str | None, tags: dict[str, str]) -> None: ...

    def restore_experiment(self, experiment_id: str) -> None: ...

    def tag_experiment(self, experiment_id: str, name: str, value: str) -> None: ...

    def find_runs(
        self, experiment: Experiment, name: str, values: Collection[str]
    ) -> Iterator[LoggedRun]:
        """Yield the runs, deleted ones too, whose tag `name` has one of those values."""

    def put(self, experiment: Experiment, runs: Sequence[Put]) -> Iterator[tuple[int, str]]:
        """Make each run match its description, and yield its position and id once it does.

        Users' notes and tags are kept.
        """

    def edit(self, edits: Sequence[Edit]) -> None: ...


def discard(run_id: str) -> Edit:
    """Return the edit that deletes a run. MLflow only hides it, so it also gives up its key."""
    return Edit(
        run_id, {tag.KIND: tag.DISCARDED_KIND, tag.KEY: None, tag.PARENT: None}, delete=True
    )


@cache
def source_tags() -> dict[str, str]:
    """Return the tags that say who created a run."""
    user = "unknown"
    with suppress(KeyError, OSError):
        user = getpass.getuser()
    return {"mlflow.user": user, "mlflow.source.name": "morap"}


def write_artifacts(folder: str, files: Mapping[str, bytes], withdrawn: Sequence[str] = ()) -> None:
    """Write a run's files. They are copies of results, and a later sync replaces damaged ones."""
    for name in withdrawn:
        Path(folder, name).unlink(missing_ok=True)
    # Plain system calls: pathlib and buffered files would double the cost of a run's files.
    try:
        for each in (folder.rpartition("/")[0], folder):
            os.mkdir(each)  # noqa: PTH102
    except OSError:
        Path(folder).mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        file = os.open(f"{folder}/{name}", os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)
        try:
            while content:
                content = content[os.write(file, content) :]
        finally:
            os.close(file)
