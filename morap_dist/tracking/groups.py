"""Describe the runs that stand for many: a configuration, a reference front and the report."""

import hashlib
import math
from pathlib import Path

import numpy as np
import pyarrow as pa

from morap_dist.analysis.median_run import choose_shown_run, read_front
from morap_dist.analysis.medians import configuration_medians, median
from morap_dist.pareto.thinning import spaced_indices
from morap_dist.problem.model import Problem
from morap_dist.results import index
from morap_dist.results.manifest import ProblemRecord, digest
from morap_dist.results.reader import ResultsReader
from morap_dist.tracking import description as tag
from morap_dist.tracking.content import Family, json_bytes
from morap_dist.tracking.description import MAX_NAME, RunDescription, Series, fit_params, fit_text
from morap_dist.tracking.view import front_metric
from morap_dist.util.arrays import Floats
from morap_dist.util.csv import csv_text

# The UI's charts fetch this many steps. A longer series would make them skip points of short ones.
MOST_FRONT_POINTS = 320
_SUMMARY_FILES = ("report.html", "tuned.toml", "tuning.csv")


def describe_bare_parent(family: Family) -> RunDescription:
    """Describe the parent of a configuration that is still running, without any result."""
    tags = {tag.KIND: tag.CONFIGURATION_KIND, tag.CONTENT: family.params_digest, **family.tags}
    name = fit_text(family.configuration.name, MAX_NAME)
    return RunDescription(name, tag.FINISHED, family.params, tags)


def describe_parent(family: Family) -> RunDescription:
    from morap_dist.report.figures.configuration_plot import configuration_front_png

    results, configuration = family.results, family.configuration
    parts = family.read(family.places, ["runs"])
    runs = pa.concat_tables(part["runs"].select(["status", *tag.RUN_METRICS]) for part in parts)
    done, found = family.count(index.DONE), runs["found_optimum"].to_numpy()
    metrics = {"runs_done": float(done), "runs_failed": float(family.count(index.FAILED))}
    bare, artifacts = (
        describe_bare_parent(family),
        {"settings.json": json_bytes(configuration.settings)},
    )
    if not done:
        failed = bare._replace(status=tag.FAILED, withdrawn=("front.png",))
        return failed._replace(metrics=metrics, artifacts=artifacts)
    medians = {name: each.value for name, each in configuration_medians(runs).items()}
    medians |= {"found_optimum": median(found), "optimum_rate": float(found.mean())}
    metrics = {name: value for name, value in medians.items() if math.isfinite(value)} | metrics
    numbers = family.first_number + family.places
    shown = choose_shown_run(results, configuration, numbers, runs["delta"].to_numpy())
    front = read_front(results, int(numbers[shown]))
    seed = configuration.seed_list[family.places[shown]]
    artifacts["front.png"] = configuration_front_png(results, configuration, seed, front)
    series = _front_series(results.problem(configuration.problem), front.totals)
    return bare._replace(metrics=metrics, series=series, artifacts=artifacts)


def describe_reference(results: ResultsReader, record: ProblemRecord) -> RunDescription:
    problem, reference = results.problem(record.name), results.reference(record.name)
    designs, totals = reference.front
    columns = {"design": designs, **{n: v.tolist() for n, v in problem.columns(totals).items()}}
    return RunDescription(
        f"{fit_text(record.name, MAX_NAME - 15)} {reference.kind} front",
        tag.FINISHED,
        fit_params({"problem": record.name}),
        {tag.KIND: tag.REFERENCE_KIND, tag.PROBLEM: record.id, tag.REFERENCE: reference.kind},
        {"front_size": float(len(designs))},
        _front_series(problem, totals),
        {"reference.csv": csv_text(columns, zip(*columns.values(), strict=True)).encode()},
    )


def summary_paths(results: ResultsReader) -> list[Path]:
    return [path for name in _SUMMARY_FILES if (path := results.folder / name).is_file()]


def describe_summary(results: ResultsReader) -> RunDescription:
    artifacts = {path.name: path.read_bytes() for path in summary_paths(results)}
    artifacts["study.toml"] = results.record.text.encode()
    artifacts["versions.json"] = json_bytes(results.record.versions)
    count, tags = results.index.count, {tag.KIND: tag.REPORT_KIND}
    metrics = {"runs_done": float(count(index.DONE)), "runs_failed": float(count(index.FAILED))}
    name = f"{fit_text(results.record.name, MAX_NAME - 10)} report"
    withdrawn = tuple(each for each in _SUMMARY_FILES if each not in artifacts)
    return RunDescription(name, tag.FINISHED, {}, tags, metrics, {}, artifacts, withdrawn)


def summary_stamp(summary: RunDescription) -> str:
    files = {name: hashlib.sha256(each).hexdigest() for name, each in summary.artifacts.items()}
    return digest([summary.name, summary.metrics, files])


def _front_series(problem: Problem, totals: Floats) -> dict[str, Series]:
    """Return a series for each objective, paired by step, from the cheapest design upwards."""
    if not len(totals):
        return {}
    ordered = totals[np.argsort(totals[:, 1], kind="stable")]
    columns = problem.columns(ordered[spaced_indices(len(totals), MOST_FRONT_POINTS)])
    steps = list(range(len(columns["reliability"])))
    names = ("reliability", "unreliability", *problem.objectives[1:])
    return {front_metric(name): Series(steps, columns[name].tolist()) for name in names}
