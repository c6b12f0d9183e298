"""Describe a study's single runs for MLflow, with their histories, fronts and files."""

import json
import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np
import pyarrow.compute as pc

from morap_dist.indicators.registry import INDICATORS
from morap_dist.pareto.thinning import spaced_indices
from morap_dist.problem.model import ProblemDescription
from morap_dist.results.paths import TABLES
from morap_dist.results.points import totals_of
from morap_dist.solvers.registry import solver_entry
from morap_dist.tracking import description as tag
from morap_dist.tracking.content import Part, RunGroup, Selection, read_groups
from morap_dist.tracking.description import MetricSeries, RunDescription, fit_text
from morap_dist.util.arrays import Floats
from morap_dist.util.csv import csv_text

CHILD_ARTIFACTS = ("front.csv", "best.json")
# The two chances are series, and a history is made when its run is scored.
_NEED_A_REFERENCE = ("best_reliability", "best_unreliability", *INDICATORS, "found_optimum")
# The UI's charts fetch this many steps. A longer series would make them skip points of short ones.
_MOST_FRONT_POINTS = 320
# A design may have thousands of words, so few are held in several forms.
_ROWS_AT_ONCE = 500
_ENCODER = json.JSONEncoder(separators=(",\n  ", ": "))


def describe_children(chosen: Selection, parent_ids: dict[str, str]) -> Iterator[RunDescription]:
    """Yield the chosen runs in order. `parent_ids` is by configuration."""
    for group, part in read_groups(chosen, TABLES):
        yield from _describe_part(group, part, parent_ids[group.id])


def read_child_files(chosen: Selection) -> Iterator[dict[str, bytes]]:
    for group, part in read_groups(chosen, ["runs", "fronts"]):
        yield from _format_files(group, part)


def _describe_part(group: RunGroup, part: Part, parent_id: str) -> Iterator[RunDescription]:
    configuration, runs = group.configuration, part["runs"]
    names = [n for n in tag.RUN_METRICS if group.scored or n not in _NEED_A_REFERENCE]
    if solver_entry(configuration.solver).exact:
        names.append("proven")
    if configuration.is_outside:
        names += ["infeasible_rows", "differing_rows"]
    shared = tag.tag_kind(tag.RUN_KIND) | {tag.PARENT: parent_id, **group.tags}
    tag_design, problem = lru_cache(group.tag_design), group.results.problem(group.problem.name)
    last_front = configuration.seed_list[group.fronts - 1] if group.fronts else -1
    texts = ("key", "seed", "status", "error", "best_design", "reference")
    rows = zip(*(runs[name].to_pylist() for name in texts), strict=True)
    numbers = np.column_stack([runs[name].to_numpy().astype(float) for name in names]).tolist()
    histories, files = _histories(part, names if group.scored else []), _format_files(group, part)
    for row, (key, seed, status, error, best, reference) in enumerate(rows):
        name, params = group.child_name(seed), group.params | {"seed": str(seed)}
        tags, history, artifacts = shared | {tag.KEY: key}, next(histories), next(files)
        if status != "done":
            tags |= {tag.CONTENT: group.failed_digest, tag.ERROR: fit_text(error or "")}
            yield RunDescription(name, tag.FAILED, params, tags)
            continue
        tags[tag.CONTENT] = group.done_digest
        if best:
            tags |= tag_design(best)
        if group.scored:
            tags[tag.REFERENCE] = reference
        metrics = {n: v for n, v in zip(names, numbers[row], strict=True) if math.isfinite(v)}
        series = _end_series(history, metrics)
        if seed <= last_front:
            tags[tag.HAS_FRONT] = "true"
            series |= front_series(problem, totals_of(part["batch"]["front"][row].values))
        yield RunDescription(name, tag.FINISHED, params, tags, metrics, series, artifacts)


def _format_files(group: RunGroup, part: Part) -> Iterator[dict[str, bytes]]:
    """Yield each run's files. Runs mostly find the same designs, so each is formatted once."""
    header = ["design", "reliability", "unreliability", *group.problem.resources]
    header += [f"{name}_se" for name in group.problem.estimated]
    codes = part["fronts"]["design"].combine_chunks().dictionary_encode().indices.to_numpy()
    distinct = part["fronts"].take(np.unique(codes, return_index=True)[1])
    # As `csv_text` would, at a third of the cost: a design needs no quotes, and is no formula.
    form, lines = "%s" + ",%r" * len(header[1:]) + "\n", []
    for some in distinct.select(header).to_batches(_ROWS_AT_ONCE):
        rows = zip(*(column.to_pylist() for column in some.columns), strict=True)
        lines += [(form % row).replace(",nan", ",").replace(",None", ",").encode() for row in rows]
    ends = np.cumsum(sizes := part["runs"]["front_size"].to_numpy())
    bests = iter(distinct.select(header).take(codes[ends[sizes > 0] - 1]).to_pylist())
    head, all_codes = csv_text(header, []).encode(), codes.tolist()
    del distinct
    for start, end in pairwise([0, *ends.tolist()]):
        front = b"".join([head, *[lines[code] for code in all_codes[start:end]]])
        best = json_bytes(next(bests) if end > start else None)
        yield dict(zip(CHILD_ARTIFACTS, (front, best), strict=True))


def json_bytes(content: Mapping[str, object] | None) -> bytes:
    """Return plain values by name, a line each. With `indent`, JSON would be five times as slow."""
    # JSON has no NaN, which stands for a resource that trusted figures do not give.
    text = _ENCODER.encode(content and {k: v if v == v else None for k, v in content.items()})
    return (f"{{\n  {text[1:-1]}\n}}\n" if content else f"{text}\n").encode()


def front_series(problem: ProblemDescription, totals: Floats) -> dict[str, MetricSeries]:
    """Return a series for each objective, paired by step, from the cheapest design upwards."""
    if not len(totals):
        return {}
    ordered = totals[np.argsort(totals[:, 1], kind="stable")]
    columns = problem.columns(ordered[spaced_indices(len(totals), _MOST_FRONT_POINTS)])
    steps = list(range(len(columns["reliability"])))
    names = ("reliability", "unreliability", *problem.objectives[1:])
    return {tag.front_metric(name): MetricSeries(steps, columns[name].tolist()) for name in names}


def _histories(part: Part, metrics: Sequence[str]) -> Iterator[dict[str, MetricSeries]]:
    """Yield each run's known values at its checkpoints, for the metrics that have a history."""
    history, columns = part["history"], {}
    ends = np.cumsum([0, *pc.list_value_length(part["batch"]["history"]).to_numpy()])
    for name in metrics:
        if name in history.column_names and name not in ("evaluations", "seconds"):
            known = np.flatnonzero(np.isfinite(values := history[name].to_numpy()))
            steps = history["evaluations"].to_numpy()[known].tolist()
            columns[name] = np.searchsorted(known, ends).tolist(), steps, values[known].tolist()
    for run in range(len(ends) - 1):
        yield {
            name: MetricSeries(
                steps[first[run] : first[run + 1]], values[first[run] : first[run + 1]]
            )
            for name, (first, steps, values) in columns.items()
            if first[run] < first[run + 1]
        }


def _end_series(
    histories: dict[str, MetricSeries], metrics: dict[str, float]
) -> dict[str, MetricSeries]:
    """Move the run's own numbers to the ends of their series: MLflow shows the last step."""
    series, last = {}, int(metrics.get("evaluations", 0))
    for name, (steps, values) in histories.items():
        if name in metrics:
            end = bisect_left(steps, last)
            series[name] = MetricSeries([*steps[:end], last], [*values[:end], metrics.pop(name)])
    return series
