"""The peer of the tracking benchmark: the same runs, logged through MLflow's fluent API."""

import tempfile
import time
from collections import defaultdict
from pathlib import Path

import morap_dist as md
from morap_dist.tracking.children import describe_children
from morap_dist.tracking.content import RunGroup
from morap_dist.tracking.description import PARENT, RunDescription
from morap_dist.tracking.scope import Scope

FLUENT_RUNS = 100


def fluent_rate(folder: Path) -> float:
    """Return runs a second to a new SQLite store. Start-up is left out, which favours the peer."""
    import mlflow

    results = md.load_results(folder)
    group = RunGroup(results, results.record.configurations[0], Scope(results.record))
    children = list(describe_children([(group, group.places[:FLUENT_RUNS])], {group.id: ""}))
    with tempfile.TemporaryDirectory(dir=folder.parent) as store:
        mlflow.set_tracking_uri(f"sqlite:///{store}/fluent.db")
        experiment = mlflow.create_experiment("fluent", Path(store, "artifacts").as_uri())
        with mlflow.start_run(experiment_id=experiment):
            started = time.perf_counter()
            for child in children:
                tags = {name: value for name, value in child.tags.items() if name != PARENT}
                with mlflow.start_run(None, experiment, child.name, nested=True, tags=tags):
                    _fill(child)
            return len(children) / (time.perf_counter() - started)


def _fill(run: RunDescription) -> None:
    """Log as a careful user would: a call for the params, for each step, and for the files."""
    import mlflow

    mlflow.log_params(run.params)
    mlflow.log_metrics(run.metrics)
    steps = defaultdict(dict)
    for name, series in run.series.items():
        for step, value in zip(*series, strict=True):
            steps[step][name] = value
    for step in sorted(steps):
        mlflow.log_metrics(steps[step], step=step)
    with tempfile.TemporaryDirectory() as scratch:
        for name, content in run.artifacts.items():
            Path(scratch, name).write_bytes(content)
        mlflow.log_artifacts(scratch)
