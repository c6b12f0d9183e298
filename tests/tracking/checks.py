"""Read a store through MLflow's client, and compare it with the results folder."""

import csv
import json
import math
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from itertools import count
from pathlib import Path

import psutil
import pytest
from mlflow import MlflowClient
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository
from mlflow.store.artifact.local_artifact_repo import LocalArtifactRepository

from morap_dist import load_results
from morap_dist.analysis.settings import drop_idle
from morap_dist.indicators.registry import INDICATORS
from morap_dist.tracking.content import RunGroup
from morap_dist.tracking.mirror import Logged, Mirror
from morap_dist.util.progress import ProgressDisplay

NUMBERS = ("evaluations", "seconds", "front_size", "best_reliability", "best_cost", "found_optimum")
NSGA2 = {"use": "nsga2", "population": 8, "generations": 3}

_connections = count(60)


def log(folder: Path, uri: str | None = None, experiment=None, **options) -> Logged:
    with Mirror(folder, uri, experiment, **options) as mirror:
        return mirror.finish(ProgressDisplay())


def morap(*arguments: object, **options) -> subprocess.Popen:
    command = [sys.executable, "-m", "morap_dist", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, **pipes | options)


def client_of(database: Path) -> MlflowClient:
    """MLflow keeps one connection for each URI, which would outlive a deleted file."""
    return MlflowClient(f"sqlite:///{database}?timeout={next(_connections)}")


def runs_in(client: MlflowClient, experiment: str, condition: str = "") -> list:
    experiment_id = client.get_experiment_by_name(experiment).experiment_id
    return client.search_runs([experiment_id], condition, max_results=10_000)


def children_in(client: MlflowClient, experiment: str) -> dict:
    """By key. Fails if a key occurs twice."""
    children = [run for run in runs_in(client, experiment) if "morap.key" in run.data.tags]
    by_key = {run.data.tags["morap.key"]: run for run in children}
    assert len(by_key) == len(children)
    return by_key


def artifact(client: MlflowClient, run, name: str) -> bytes:
    """As MLflow's own repository finds it. A local file needs no pool of threads."""
    repository = get_artifact_repository(run.info.artifact_uri, tracking_uri=client.tracking_uri)
    if isinstance(repository, LocalArtifactRepository):
        return Path(repository.download_artifacts(name)).read_bytes()
    with tempfile.TemporaryDirectory() as scratch:
        return Path(repository.download_artifacts(name, scratch)).read_bytes()


def assert_mirrored(folder: Path, client: MlflowClient | None = None, name: str = "") -> None:
    """Each run exactly once and whole, under its parent, and nothing else but superseded runs."""
    results = load_results(folder)
    client = client or client_of(folder / "mlflow.db")
    everything = runs_in(client, name or results.record.name)
    assert "RUNNING" not in {run.info.status for run in everything}
    current = [run for run in everything if "morap.superseded" not in run.data.tags]
    assert all(
        run.data.tags.get("morap.current")
        == (run.data.tags["morap.kind"] if run in current else None)
        for run in everything
    )
    kinds = Counter(run.data.tags["morap.kind"] for run in current)
    groups = results.runs.groupby("configuration")
    counts = {"run": len(results.runs), "configuration": len(groups), "report": 1}
    del kinds["contender"]
    assert kinds == counts | {"reference": results.runs["problem"].nunique()}
    by_name = {run.info.run_name: run for run in current}
    parents = {run.data.tags.get("morap.name"): run for run in current}
    assert len(by_name) == len(current)
    for configuration, rows in groups:
        parent, stated = parents[configuration], results.record.configuration(configuration)
        for metric, value in _medians(rows).items():
            assert parent.data.metrics[metric] == pytest.approx(value, rel=1e-12)
        params = {n: str(value) for n, value in stated.settings.items() if n in drop_idle(stated)}
        if parent.data.tags["morap.content"] != RunGroup(results, stated, None).basis:
            # It was logged before the study recorded all of these, and stays as it was.
            params = {name: value for name, value in params.items() if name in parent.data.params}
        for row in rows.to_dict("records"):
            child = by_name[f"{parent.info.run_name} seed={row['seed']}"]
            assert child.data.tags["mlflow.parentRunId"] == parent.info.run_id
            named = {name: str(row[name]) for name in ("problem", "solver", "seed")}
            assert (params | named).items() <= child.data.params.items()
            _assert_child(results, row, client, child)


def _medians(rows) -> dict:
    """A failed run is the worst in quality, and does not count in effort."""
    done = rows[rows["status"] == "done"]
    effort = ["evaluations", "seconds", "front_size"]
    quality = rows[[*NUMBERS, *INDICATORS]].drop(columns=effort).astype(float)
    ratios = ("hypervolume_ratio", "log_hypervolume_ratio", "exact_share")
    zeros = dict.fromkeys((*ratios, "best_reliability"), 0)
    medians = {**quality.fillna(zeros).fillna(math.inf).median(), **done[effort].median()}
    return {name: value for name, value in medians.items() if len(done) and math.isfinite(value)}


def _assert_child(results, row: dict, client: MlflowClient, child) -> None:
    assert child.data.tags["morap.key"] == row["key"]
    if row["status"] == "failed":
        assert (child.info.status, child.data.tags["morap.error"]) == ("FAILED", row["error"])
        assert not child.data.metrics
        return
    assert child.info.status == "FINISHED"
    assert "morap.error" not in child.data.tags
    history = results.history[results.history["key"] == row["key"]]
    for metric in (*NUMBERS, *INDICATORS, "single_objective"):
        if math.isnan(row[metric]):
            assert metric not in child.data.metrics
            continue
        assert child.data.metrics[metric] == row[metric]
        points = client.get_metric_history(child.info.run_id, metric)
        logged = sorted((point.step, point.value) for point in points)
        if metric in history.columns and metric not in ("evaluations", "seconds"):
            known = history.dropna(subset=metric)
            assert logged == list(zip(known["evaluations"], known[metric], strict=True))
        else:
            assert len(logged) == 1
    front = results.fronts[results.fronts["key"] == row["key"]].drop(columns="key")
    stored = [
        {name: cell if name == "design" else float(cell) for name, cell in point.items()}
        for point in csv.DictReader(artifact(client, child, "front.csv").decode().splitlines())
    ]
    assert stored == front.dropna(axis=1).to_dict("records")
    assert json.loads(artifact(client, child, "best.json")) == (stored[-1] if stored else None)


def wait_until(condition: Callable[[], object], seconds: float = 180) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def assert_all_end(processes: list[psutil.Process]) -> None:
    def ended(process: psutil.Process) -> bool:
        try:
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert processes
    wait_until(lambda: all(map(ended, processes)), 60)
