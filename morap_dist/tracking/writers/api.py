"""Bring one MLflow run to the state of its entry, in steps that are all safe to repeat.

A run is created with the tags that identify it, in one call, so a later search always finds it.
A child's final status, and a parent's seal, are written last and so vouch for the rest.
"""

import getpass
import tempfile
import time
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

from mlflow.entities import Metric, Param, RunTag
from mlflow.exceptions import MlflowException

from morap_dist.tracking import entries as tag
from morap_dist.tracking.connection import Connection, found_of, tagged
from morap_dist.tracking.entries import KILLED, RUNNING, Entry, Found
from morap_dist.tracking.store import local_path

_IDENTIFYING = (tag.KIND, tag.CONFIGURATION, tag.KEY)


class Writer:
    def __init__(self, connection: Connection, experiment_id: str) -> None:
        self._connection, self._experiment_id = connection, experiment_id
        self._client, self._patiently = connection.client, connection.patiently

    def put_child(self, entry: Entry, found: Found | None, obsolete: Found | None) -> None:
        """`found` must hold nothing that the entry lacks: MLflow cannot take a metric back."""
        if obsolete:
            self.discard(obsolete)
        run = self._reopen(found, entry) if found else self._create(entry)
        time_logged = run.start_time
        # MLflow drops a repeated point only if its timestamp is the same. It is also spared
        # work if the last step comes first.
        metrics = [
            Metric(name, value, time_logged, step)
            for name, points in entry.series.items()
            for step, value in reversed(points)
        ]
        metrics += [
            Metric(name, value, time_logged, 0)
            for name, value in entry.metrics.items()
            if name not in run.metrics
        ]
        self._patiently(self._client.log_batch, run.run_id, metrics, _params(entry))
        self._store_artifacts(run, entry.artifacts)
        end_time = run.start_time + round(1000 * entry.metrics.get("seconds", 0))
        self._patiently(self._client.set_terminated, run.run_id, entry.status, end_time)

    def open_group(self, entry: Entry, found: Found | None) -> Found:
        """Have a parent or the summary exist, unsealed. It is not left RUNNING meanwhile."""
        run = self._restored(found) if found else self._create(entry)
        if run.status == RUNNING:
            self._patiently(self._client.log_batch, run.run_id, params=_params(entry))
            self._patiently(self._client.set_terminated, run.run_id, tag.FINISHED, run.start_time)
            run = replace(run, status=tag.FINISHED)
        return self._without_tags(run, tag.SEAL, tag.SUPERSEDED)

    def fill_group(self, entry: Entry, run: Found) -> None:
        """A number that has changed gets its new value at the next step."""
        metrics = [
            Metric(name, float(value), run.start_time, self._next_step(run, name))
            for name, value in entry.metrics.items()
            if run.metrics.get(name) != value
        ]
        tags = [RunTag(*each) for each in run.differing_tags(entry.tags).items()]
        self._patiently(self._client.log_batch, run.run_id, metrics, tags=tags)
        self._store_artifacts(run, entry.artifacts)
        if (run.name, run.status) != (entry.name, entry.status):
            self._patiently(self._client.update_run, run.run_id, entry.status, entry.name)

    def seal(self, run: Found, seal: str) -> None:
        self._patiently(self._client.set_tag, run.run_id, tag.SEAL, seal)

    def supersede_children(self, children: list[Found]) -> None:
        for child in children:
            self._patiently(self._client.set_tag, child.run_id, tag.SUPERSEDED, "true")

    def supersede(self, parent: Found, children: list[Found]) -> None:
        """Mark a configuration that the study no longer has. Its runs stay."""
        self._without_tags(parent, tag.SEAL)
        self.supersede_children(children)
        suffix = " (superseded)"
        name = tag.fitted(parent.name.removesuffix(suffix), tag.MAX_NAME - len(suffix)) + suffix
        self._patiently(self._client.update_run, parent.run_id, name=name)
        self._patiently(self._client.set_tag, parent.run_id, tag.SUPERSEDED, "true")

    def discard(self, found: Found) -> None:
        """Delete a run. MLflow only hides it, so it also gives up its key."""
        run = self._restored(found)
        self._patiently(self._client.set_tag, run.run_id, tag.KIND, tag.DISCARDED_KIND)
        self._without_tags(run, tag.KEY, tag.PARENT)
        self.stop(run)
        self._patiently(self._client.delete_run, run.run_id)

    def stop(self, run: Found) -> None:
        if run.status == RUNNING:
            self._patiently(self._client.set_terminated, run.run_id, KILLED)

    def _create(self, entry: Entry) -> Found:
        identity = tagged({name: entry.tags[name] for name in _IDENTIFYING if name in entry.tags})
        tags = entry.tags | {"mlflow.user": _user(), "mlflow.source.name": "morap"}
        attempts = 0

        def create_once() -> Found:
            nonlocal attempts
            attempts += 1
            # The store may have committed an attempt whose reply never came.
            if attempts > 1 and (
                run := self._connection.search_once(self._experiment_id, identity)
            ):
                return run
            now = int(1000 * time.time())
            return found_of(self._client.create_run(self._experiment_id, now, tags, entry.name))

        return self._patiently(create_once)

    def _reopen(self, found: Found, entry: Entry) -> Found:
        run = self._restored(found)
        self._patiently(self._client.update_run, run.run_id, RUNNING, entry.name)
        # Before any metric, so that the run never holds more than its digest says.
        tags = [RunTag(*each) for each in run.differing_tags(entry.tags).items()]
        self._patiently(self._client.log_batch, run.run_id, tags=tags)
        stale = {tag.ERROR, tag.SUPERSEDED} - entry.tags.keys()
        return self._without_tags(run, *stale)

    def _restored(self, run: Found) -> Found:
        if run.deleted:
            self._patiently(self._client.restore_run, run.run_id)
        return replace(run, deleted=False)

    def _without_tags(self, run: Found, *names: str) -> Found:
        def delete(name: str) -> None:
            try:
                self._client.delete_tag(run.run_id, name)
            except MlflowException as error:
                if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                    raise

        for name in filter(run.tags.__contains__, names):
            self._patiently(delete, name)
        return replace(run, tags={key: run.tags[key] for key in run.tags if key not in names})

    def _next_step(self, run: Found, name: str) -> int:
        if name not in run.metrics:
            return 0
        points = self._patiently(self._client.get_metric_history, run.run_id, name)
        return 1 + max(point.step for point in points)

    def _store_artifacts(self, run: Found, artifacts: dict[str, bytes]) -> None:
        if not artifacts:
            return
        # `log_artifacts` would fetch the run again only to learn this same folder.
        if folder := local_path(run.artifact_uri):
            _write_files(folder, artifacts)
            return
        with tempfile.TemporaryDirectory(prefix="morap-") as scratch:
            _write_files(Path(scratch), artifacts)
            self._patiently(self._client.log_artifacts, run.run_id, scratch)


def _write_files(folder: Path, files: dict[str, bytes]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content)


def _params(entry: Entry) -> list[Param]:
    return [Param(name, value) for name, value in entry.params.items()]


@cache
def _user() -> str:
    with suppress(KeyError, OSError):
        return getpass.getuser()
    return "unknown"
