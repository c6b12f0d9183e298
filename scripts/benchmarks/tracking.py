"""Measure logging to MLflow, against the same content through MLflow's fluent API.

Each side is a new process that logs one results folder to a new SQLite store. So both pay for the
imports, the schema, reading the folder and drawing the parents' plots.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

import morap_dist as md
from morap_dist.tracking.content import Family, summary
from morap_dist.tracking.entries import PARENT, Entry

MOST_SHARE = 0.25
STUDY = """
seeds = {seeds}
problems = ["paper-5", "paper-7"]

[[solver]]
use = "nsga2"
islands = [1, 4]
"""


def log_fluently(folder: Path) -> None:
    """As a careful user would: one call for the params, one for each step, one for the files."""
    import mlflow

    def fill(entry: Entry) -> None:
        mlflow.log_params(entry.params)
        mlflow.log_metrics(entry.metrics)
        steps = defaultdict(dict)
        for name, points in entry.series.items():
            for step, value in points:
                steps[step][name] = value
        for step in sorted(steps):
            mlflow.log_metrics(steps[step], step=step)
        with tempfile.TemporaryDirectory() as scratch:
            for name, content in entry.artifacts.items():
                Path(scratch, name).write_bytes(content)
            mlflow.log_artifacts(scratch)

    def start(entry: Entry, nested: bool = False):
        tags = {name: value for name, value in entry.tags.items() if name != PARENT}
        return mlflow.start_run(run_name=entry.name, tags=tags, nested=nested)

    results = md.load_results(folder)
    mlflow.set_tracking_uri("sqlite:///fluent.db")
    mlflow.set_experiment(results.record.name)
    for configuration in results.record.configurations:
        family = Family(results, configuration)
        numbers = np.array([number for number, *_ in family.runs()])
        with start(parent := family.parent()) as run:
            fill(parent)
            for child in family.children(numbers, run.info.run_id):
                with start(child, nested=True):
                    fill(child)
    with start(entry := summary(results)):
        fill(entry)


def cost(command: list[object], home: Path) -> tuple[float, float]:
    """Seconds on the clock, and processor seconds of all its processes."""
    before, started = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), time.perf_counter()
    subprocess.run([sys.executable, *map(str, command)], cwd=home, check=True, capture_output=True)
    seconds = time.perf_counter() - started
    return seconds, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def content_of(database: Path) -> dict:
    """Each run's params, metric points and artifacts, by its name."""
    from mlflow import MlflowClient

    client, content = MlflowClient(f"sqlite:///{database}"), {}
    experiments = [each.experiment_id for each in client.search_experiments()]
    for run in client.search_runs(experiments, max_results=50_000):
        points = {
            (name, point.step, point.value)
            for name in run.data.metrics
            for point in client.get_metric_history(run.info.run_id, name)
        }
        files = {each.path: each.file_size for each in client.list_artifacts(run.info.run_id)}
        content[run.info.run_name] = run.data.params, points, files
    return content


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=120, help="for each of four configurations")
    parser.add_argument("--fluent", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    os.environ.update(MLFLOW_DISABLE_TELEMETRY="true", MPLBACKEND="agg")
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    if arguments.fluent:
        log_fluently(arguments.fluent)
        return 0
    with tempfile.TemporaryDirectory() as scratch:
        home = Path(scratch)
        study, folder = home / "logging.toml", home / "results"
        study.write_text(STUDY.format(seeds=arguments.seeds))
        runs = len(md.run_study(study, folder, tracking=False, report=False).runs)
        ours = cost(["-m", "morap_dist", "sync", folder], home)
        fluent = cost([Path(__file__).absolute(), "--fluent", folder], home)
        if content_of(folder / "mlflow.db") != content_of(home / "fluent.db"):
            sys.exit("The two stores differ, so their costs cannot be compared.")
    print(f"{f'{runs:,} runs':14}{'seconds':>9}{'processor s':>13}{'ms a run':>10}")
    for name, (seconds, processor) in {"morap sync": ours, "fluent API": fluent}.items():
        print(f"{name:14}{seconds:9.1f}{processor:13.1f}{1000 * seconds / runs:10.0f}")
    shares = [mine / theirs for mine, theirs in zip(ours, fluent, strict=True)]
    print(f"{'share':14}{shares[0]:9.3f}{shares[1]:13.3f}   target: at most {MOST_SHARE}")
    return int(max(shares) > MOST_SHARE)


if __name__ == "__main__":
    sys.exit(main())
