"""Turn one configuration of a results folder into entries, and into digests that stand for them.

A run's result is decided by its key, so the digests need none of the runs to be read.
"""

import hashlib
import json
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from morap_dist.results import index
from morap_dist.results.manifest import Configuration, digest, run_key
from morap_dist.results.paths import TABLES
from morap_dist.results.reader import ResultsReader
from morap_dist.solvers.registry import solver_entry
from morap_dist.tracking import entries as tag
from morap_dist.tracking.entries import FAILED, FINISHED, MAX_NAME, Entry, fitted, params_of
from morap_dist.util.arrays import Ints
from morap_dist.util.csv import csv_text
from morap_dist.util.run_columns import INDICATORS, LIMIT_PREFIX

# Raise it when runs that are already logged would now be logged with other params or metrics.
REVISION = 1

CHILD_ARTIFACTS = ("front.csv", "best.json")
FRONT_PLOT = "front.png"
_SUMMARY_FILES = ("report.html", "tuned.toml", "tuning.csv")
_SERIES = ("hypervolume_ratio", "best_reliability")
_PLAIN_METRICS = ("evaluations", "seconds", "front_size", "best_unreliability", "best_cost")
# The UI's comparison starts with the metric that was logged first.
_METRICS = tuple(dict.fromkeys((*_SERIES, *INDICATORS, "found_optimum", *_PLAIN_METRICS)))

Row = dict[str, Any]


class Family:
    """A configuration's parent run and its children.

    Unless `scored`, children leave out whatever depends on the reference. It is added later.
    """

    def __init__(
        self, results: ResultsReader, configuration: Configuration, scored: bool = True
    ) -> None:
        self.results, self.configuration, self.scored = results, configuration, scored
        self.problem = results.record.problem(configuration.problem)
        self._span = results.numbering.of_configuration(configuration)
        self.states = results.index.states[self._span]
        limits = {LIMIT_PREFIX + name: value for name, value in self.problem.limits.items()}
        named = {"problem": configuration.problem, "solver": configuration.solver}
        self.params = params_of(named | limits | configuration.settings)
        self.tags = {tag.CONFIGURATION: configuration.id, tag.LABEL: fitted(configuration.label)}
        self.parent_digest = digest([REVISION, self.params])
        self.failed_digest = digest([self.parent_digest, "failed"])
        self.unscored_digest = digest([self.parent_digest, "unscored"])

    @cached_property
    def done_digest(self) -> str:
        if not self.scored:
            return self.unscored_digest
        reference = self.results.reference(self.problem.name)
        return digest([self.parent_digest, reference.kind, reference.stamp])

    @cached_property
    def seal(self) -> str:
        # A new attempt at a failed run changes no state, but may fail with another error.
        attempts = self.results.batch_names[self.problem.name] if self.count(index.FAILED) else []
        states = hashlib.sha256(self.states.tobytes()).hexdigest()
        naming = [self.configuration.name, self.tags]
        return digest([self.done_digest, naming, self.configuration.seeds, states, attempts])

    def count(self, state: int) -> int:
        return int(np.count_nonzero(self.states == state))

    def runs(self) -> Iterator[tuple[int, int, str, str]]:
        """Number, seed, key and digest of each run that the folder has."""
        seeds = self.configuration.seed_list
        for place in np.flatnonzero(self.states != index.MISSING).tolist():
            content = self.done_digest if self.states[place] == index.DONE else self.failed_digest
            seed = seeds[place]
            yield self._span.start + place, seed, run_key(self.configuration.id, seed), content

    def planned_keys(self) -> set[str]:
        return {run_key(self.configuration.id, seed) for seed in self.configuration.seed_list}

    def child_name(self, seed: int) -> str:
        return f"{fitted(self.configuration.name, MAX_NAME - 25)} seed={seed}"

    def children(self, numbers: Ints, parent_id: str) -> Iterator[Entry]:
        for tables in self._parts(numbers, TABLES):
            fronts, histories = _by_key(tables["fronts"]), _by_key(tables["history"])
            for run in tables["runs"].to_pylist():
                key = run["key"]
                yield self._child(run, fronts.get(key, []), histories.get(key, []), parent_id)

    def bare_parent(self) -> Entry:
        tags = {tag.KIND: tag.CONFIGURATION_KIND, tag.CONTENT: self.parent_digest, **self.tags}
        return Entry(fitted(self.configuration.name, MAX_NAME), FINISHED, self.params, tags)

    def parent(self) -> Entry:
        from morap_dist.report.figures.standalone import configuration_front_png

        bare, done = self.bare_parent(), self.count(index.DONE)
        artifacts = {"settings.json": _json(self.configuration.settings)}
        if done:
            artifacts[FRONT_PLOT] = configuration_front_png(self.results, self.configuration.name)
        metrics = self._medians() | {"runs_done": done, "runs_failed": self.count(index.FAILED)}
        status = FINISHED if done else FAILED
        return Entry(bare.name, status, bare.params, bare.tags, metrics, artifacts=artifacts)

    def _medians(self) -> dict[str, float]:
        numbers = self._span.start + np.flatnonzero(self.states == index.DONE)
        tables = [part["runs"].select(_METRICS) for part in self._parts(numbers, ["runs"])]
        if not tables:
            return {}
        runs = pa.concat_tables(tables)
        columns = {name: runs[name].to_numpy().astype(float) for name in _METRICS}
        known = {name: values[np.isfinite(values)] for name, values in columns.items()}
        medians = {name: float(np.median(values)) for name, values in known.items() if len(values)}
        return medians | {"optimum_rate": float(columns["found_optimum"].mean())}

    def _parts(self, numbers: Ints, names: Sequence[str]) -> Iterator[dict[str, pa.Table]]:
        for rows in self.results.index.read(numbers):
            if self.scored:
                yield self.results.tables(names, self.problem, rows)
            else:
                table = self.results.tabulator.table
                yield {name: table(name, rows, self.problem, "pooled") for name in names}

    def _child(self, run: Row, front: list[Row], history: list[Row], parent_id: str) -> Entry:
        name, params = self.child_name(run["seed"]), self.params | {"seed": str(run["seed"])}
        tags = {tag.KIND: tag.RUN_KIND, tag.KEY: run["key"], tag.PARENT: parent_id, **self.tags}
        if run["status"] != "done":
            tags |= {tag.CONTENT: self.failed_digest, tag.ERROR: fitted(run["error"] or "")}
            return Entry(name, FAILED, params, tags)
        tags[tag.CONTENT] = self.done_digest
        if run["best_design"]:
            tags["morap.best_design"] = fitted(run["best_design"])
        series = _series(run, history) if self.scored else {}
        if self.scored:
            tags["morap.reference"] = run["reference"]
        names = _METRICS if self.scored else _PLAIN_METRICS
        metrics = {n: float(run[n]) for n in names if _is_number(run[n]) and n not in series}
        if solver_entry(self.configuration.solver).exact:
            metrics["proven"] = float(run["proven"])
        return Entry(name, FINISHED, params, tags, metrics, series, self._artifacts(front))

    def _artifacts(self, front: list[Row]) -> dict[str, bytes]:
        header = ["design", "reliability", "unreliability", *self.problem.resources]
        rows = [[point[name] for name in header] for point in front]
        best = dict(zip(header, rows[-1], strict=True)) if rows else None
        contents = csv_text(header, rows).encode(), _json(best)
        return dict(zip(CHILD_ARTIFACTS, contents, strict=True))


def summary_paths(results: ResultsReader) -> list[Path]:
    return [path for name in _SUMMARY_FILES if (path := results.folder / name).is_file()]


def summary(results: ResultsReader) -> Entry:
    artifacts = {path.name: path.read_bytes() for path in summary_paths(results)}
    artifacts["study.toml"] = results.record.text.encode()
    artifacts["versions.json"] = _json(results.record.versions)
    count = results.index.count
    metrics: dict[str, float] = {"runs_done": count(index.DONE), "runs_failed": count(index.FAILED)}
    name = f"{fitted(results.record.name, MAX_NAME - 10)} report"
    return Entry(name, FINISHED, {}, {tag.KIND: tag.REPORT_KIND}, metrics, artifacts=artifacts)


def summary_seal(entry: Entry) -> str:
    files = {name: hashlib.sha256(content).hexdigest() for name, content in entry.artifacts.items()}
    return digest([entry.name, entry.metrics, files])


def _series(run: Row, history: list[Row]) -> dict[str, list[tuple[int, float]]]:
    """A series ends on the run's own number: MLflow shows the last step as the metric's value."""
    series = {}
    for name in filter(lambda name: _is_number(run[name]), _SERIES):
        points = {row["evaluations"]: row[name] for row in history if _is_number(row[name])}
        points[run["evaluations"]] = run[name]
        series[name] = sorted(points.items())
    return series


def _by_key(table: pa.Table) -> dict[str, list[Row]]:
    return {key: list(rows) for key, rows in groupby(table.to_pylist(), lambda row: row["key"])}


def _is_number(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def _json(content: Any) -> bytes:
    return json.dumps(content, indent=2).encode() + b"\n"
