"""Describe a study's runs for MLflow, and give the digests that stand for them.

A run's key decides its result, so the digests need none of the runs to be read. No setting, column
or indicator is part of them, so a release that adds one finds every stored run as it should be.
"""

import hashlib
import json
import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from morap_dist.analysis.settings import drop_idle
from morap_dist.analysis.stored_fronts import find_ranking_indicator
from morap_dist.indicators.registry import INDICATORS
from morap_dist.pareto.thinning import spaced_indices
from morap_dist.problem.model import ProblemDescription
from morap_dist.results import index
from morap_dist.results.manifest import LIMIT_PREFIX, Configuration, digest, run_key
from morap_dist.results.paths import TABLES
from morap_dist.results.points import totals_of
from morap_dist.results.reader import ResultsReader
from morap_dist.solvers.registry import solver_entry
from morap_dist.tracking import description as tag
from morap_dist.tracking.description import (
    MAX_NAME,
    MetricSeries,
    RunDescription,
    fit_params,
    fit_text,
)
from morap_dist.tracking.scope import Scope
from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.csv import csv_text

CHILD_ARTIFACTS = ("front.csv", "best.json")
# The two chances are series, and a history is made when its run is scored.
_NEED_A_REFERENCE = ("best_reliability", "best_unreliability", *INDICATORS, "found_optimum")
# The UI's charts fetch this many steps. A longer series would make them skip points of short ones.
_MOST_FRONT_POINTS = 320


class RunGroup:
    """A configuration's runs, which are the children of one parent run in MLflow.

    Unless `scored`, the children leave out whatever depends on the reference. It is added later.
    Their digests are built on `basis`, which a parent keeps once it is logged. So it does its
    `logged_name`, if that is the configuration's name in full: programs may find it by that.
    """

    def __init__(
        self,
        results: ResultsReader,
        configuration: Configuration,
        scope: Scope,
        scored: bool = True,
        basis: str | None = None,
        logged_name: str = "",
    ) -> None:
        self.results, self.configuration, self.scored = results, configuration, scored
        # In the ledger, the second stands for all the runs where the parent has them as a table.
        self.scope, self.table_key = scope, digest([configuration.id, "table"])
        self.id, self.problem = configuration.id, results.record.problem(configuration.problem)
        span = results.numbering.of_configuration(configuration)
        # A run's place is its position among the configuration's seeds.
        self.first_number, self.states = span.start, results.index.states[span]
        limits = {LIMIT_PREFIX + name: value for name, value in self.problem.limits.items()}
        named = {"problem": configuration.problem, "solver": configuration.solver}
        if self.problem.measure != "reliability":
            # Metrics keep the stored columns' names, so this says what they hold.
            named["measure"] = self.problem.measure
        self._named, self._logged_name = named | limits, logged_name
        self.tags = {tag.CONFIGURATION: self.id, tag.LABEL: fit_text(configuration.label)}
        # Older ledgers record no basis, and this is the one that their stores have.
        self.basis = basis or digest([1, fit_params(self._named, configuration.settings)])
        self.failed_digest = digest([self.basis, "failed"])
        self.unscored_digest = digest([self.basis, "unscored"])

    @cached_property
    def params(self) -> dict[str, str]:
        """A setting with no effect is left out, so that no search for its value finds the runs."""
        settings, effective = self.configuration.settings, drop_idle(self.configuration)
        return fit_params(self._named, {n: v for n, v in settings.items() if n in effective})

    @cached_property
    def name(self) -> str:
        """The parent's name, with which each child's begins."""
        if self._logged_name == self.configuration.name:
            return fit_text(self._logged_name, MAX_NAME - 25)
        return fit_text(self.scope.name(self.configuration), MAX_NAME - 25)

    @cached_property
    def fronts(self) -> int:
        """The children before this place have their fronts, once they are scored."""
        return self.scope.count_fronts(self.configuration) if self.scored else 0

    @cached_property
    def form(self) -> str:
        """A digest of how the runs are shown."""
        shown_by = find_ranking_indicator(self.results.record).name
        return digest([self.name, self.fronts, self.scope.has_children, shown_by])

    @cached_property
    def done_digest(self) -> str:
        if not self.scored:
            return self.unscored_digest
        reference = self.results.reference(self.problem.name)
        return digest([self.basis, reference.kind, reference.stamp])

    @cached_property
    def outline(self) -> str:
        """A digest of all that the children depend on, but for which of them have ended."""
        configuration = self.configuration
        return digest([self.done_digest, configuration.name, self.tags, configuration.seeds])

    @cached_property
    def stamp(self) -> str:
        """A digest of all that the children and their parent depend on."""
        # A new attempt at a failed run changes no state, but may fail with another error.
        attempts = self.results.batch_names[self.problem.name] if self.count(index.FAILED) else []
        return digest([self.outline, hashlib.sha256(self.states.tobytes()).hexdigest(), attempts])

    @cached_property
    def places(self) -> Ints:
        """The places of the runs that the folder has."""
        return np.flatnonzero(self.states != index.MISSING)

    @property
    def parent(self) -> RunDescription:
        """The parent of a configuration that is still running, without any result."""
        tags = tag.tag_kind(tag.CONFIGURATION_KIND) | self.tags
        tags |= {tag.CONTENT: self.basis, tag.NAME: fit_text(self.configuration.name)}
        return RunDescription(self.name, tag.FINISHED, self.params, tags)

    @cached_property
    def errors(self) -> dict[int, str]:
        """Why each failed run failed, by place."""
        places = np.flatnonzero(self.states == index.FAILED)
        texts = [
            e for part in self.read(places, ["runs"]) for e in part["runs"]["error"].to_pylist()
        ]
        return {at: fit_text(text or "") for at, text in zip(places.tolist(), texts, strict=True)}

    def count(self, state: int) -> int:
        return int(np.count_nonzero(self.states == state))

    def key(self, place: int) -> str:
        return run_key(self.id, self.configuration.seed_list[place])

    def content(self, place: int) -> str:
        return self.done_digest if self.states[place] == index.DONE else self.failed_digest

    def child_name(self, seed: int) -> str:
        return f"{self.name} seed={seed}"

    def list_units(self, design: str) -> list[tuple[str, str]]:
        """Return each subsystem's name with its units in a design, such as "2×A + 1×C".

        There are none for a point from elsewhere, whose text only says that it has no design.
        """
        if not design[0].isdecimal():
            return []
        subsystems = self.results.problem(self.problem.name).subsystems
        words = zip(subsystems, design.split(), strict=True)
        return [(each.name, _name_units(word, each.components)) for each, word in words]

    def tag_design(self, design: str) -> dict[str, str]:
        units = "; ".join(map(": ".join, self.list_units(design)))
        texts = {tag.BEST_DESIGN: design, tag.BEST_UNITS: units}
        return {name: fit_text(text) for name, text in texts.items() if text}

    def read(self, places: Ints, names: Sequence[str]) -> Iterator[dict[str, pa.Table]]:
        """Yield the named tables of those runs, a part of bounded size at a time."""
        for rows in self.results.read_rows(self.first_number + places, names):
            if self.scored:
                tables = self.results.tables(names, self.problem, rows)
            else:
                table = self.results.tabulator.table
                tables = {name: table(name, rows, self.problem, "pooled") for name in names}
            yield tables | {"batch": rows}

    def describe_children(self, places: Ints, parent_id: str) -> Iterator[RunDescription]:
        names = [n for n in tag.RUN_METRICS if self.scored or n not in _NEED_A_REFERENCE]
        if solver_entry(self.configuration.solver).exact:
            names.append("proven")
        if self.configuration.is_outside:
            names += ["infeasible_rows", "differing_rows"]
        shared = tag.tag_kind(tag.RUN_KIND) | {tag.PARENT: parent_id, **self.tags}
        tag_design, problem = lru_cache(self.tag_design), self.results.problem(self.problem.name)
        with_front = set(self.configuration.seed_list[: self.fronts])
        for part in self.read(places, TABLES):
            runs = part["runs"]
            texts = ("key", "seed", "status", "error", "best_design", "reference")
            numbers = np.column_stack([runs[name].to_numpy().astype(float) for name in names])
            for (
                key,
                seed,
                status,
                error,
                best,
                reference,
            ), values, histories, artifacts, front in zip(
                zip(*(runs[name].to_pylist() for name in texts), strict=True),
                numbers.tolist(),
                _histories(part, names if self.scored else []),
                self._child_files(part),
                part["batch"]["front"],
                strict=True,
            ):
                name, params = self.child_name(seed), self.params | {"seed": str(seed)}
                tags = shared | {tag.KEY: key}
                if status != "done":
                    tags |= {tag.CONTENT: self.failed_digest, tag.ERROR: fit_text(error or "")}
                    yield RunDescription(name, tag.FAILED, params, tags)
                    continue
                tags[tag.CONTENT] = self.done_digest
                if best:
                    tags |= tag_design(best)
                if self.scored:
                    tags[tag.REFERENCE] = reference
                metrics = {n: v for n, v in zip(names, values, strict=True) if math.isfinite(v)}
                series = _end_series(histories, metrics)
                if seed in with_front:
                    tags[tag.HAS_FRONT] = "true"
                    series |= front_series(problem, totals_of(front.values))
                yield RunDescription(name, tag.FINISHED, params, tags, metrics, series, artifacts)

    def read_child_files(self, places: Ints) -> Iterator[dict[str, bytes]]:
        for part in self.read(places, ["runs", "fronts"]):
            yield from self._child_files(part)

    def _child_files(self, part: dict[str, pa.Table]) -> Iterator[dict[str, bytes]]:
        """Yield each run's files. Runs mostly find the same designs, so each is formatted once."""
        header = ["design", "reliability", "unreliability", *self.problem.resources]
        header += [f"{name}_se" for name in self.problem.estimated]
        codes = part["fronts"]["design"].combine_chunks().dictionary_encode().indices.to_numpy()
        distinct = part["fronts"].take(np.unique(codes, return_index=True)[1])
        rows = list(zip(*(distinct[name].to_pylist() for name in header), strict=True))
        head, all_codes = csv_text(header, []).encode(), codes.tolist()
        lines = csv_text(header, rows).encode()[len(head) :].splitlines(keepends=True)
        bests = {None: json_bytes(None)}
        for start, end in pairwise([0, *np.cumsum(part["runs"]["front_size"].to_numpy()).tolist()]):
            if (best := all_codes[end - 1] if end > start else None) not in bests:
                bests[best] = json_bytes(dict(zip(header, rows[all_codes[end - 1]], strict=True)))
            front = head + b"".join([lines[code] for code in all_codes[start:end]])
            yield dict(zip(CHILD_ARTIFACTS, (front, bests[best]), strict=True))


@lru_cache(maxsize=65_536)
def _name_units(word: str, types: tuple[str, ...]) -> str:
    """A word for one type stays as it is, with the reliability that it may give its units."""
    if len(types) == 1:
        return word
    counts = zip(word.split("+"), types, strict=True)
    return " + ".join(f"{count}×{name}" for count, name in counts if count != "0") or "0"


def front_series(problem: ProblemDescription, totals: Floats) -> dict[str, MetricSeries]:
    """Return a series for each objective, paired by step, from the cheapest design upwards."""
    if not len(totals):
        return {}
    ordered = totals[np.argsort(totals[:, 1], kind="stable")]
    columns = problem.columns(ordered[spaced_indices(len(totals), _MOST_FRONT_POINTS)])
    steps = list(range(len(columns["reliability"])))
    names = ("reliability", "unreliability", *problem.objectives[1:])
    return {tag.front_metric(name): MetricSeries(steps, columns[name].tolist()) for name in names}


def json_bytes(content: Any) -> bytes:
    return json.dumps(content, indent=2).encode() + b"\n"


def _histories(
    part: dict[str, pa.Table], metrics: Sequence[str]
) -> Iterator[dict[str, MetricSeries]]:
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
