"""Load from a results folder what the statistics need. Fronts are read in parts of bounded size."""

from collections.abc import Container, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import groupby, pairwise
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from morap_dist.analysis.samples import Case, Sample, has_plain_single_form
from morap_dist.analysis.targets import Histories
from morap_dist.problem.model import Problem
from morap_dist.problem.tables import LOSS, TIE
from morap_dist.results.index import MISSING
from morap_dist.results.paths import DamagedFile
from morap_dist.results.points import Points, totals_of
from morap_dist.results.reference import Reference, read_reference
from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.run_columns import INDICATORS

if TYPE_CHECKING:
    from morap_dist.results.reader import ResultsReader

_COLUMNS = (
    *("key", "seed", "status", "error", "evaluations", "seconds", "front_size", "found_optimum"),
    *("proven", "best_reliability", "best_unreliability", *INDICATORS),
)


def load_cases(
    results: "ResultsReader", problems: Container[str] | None = None, *, designs: bool = True
) -> list[Case]:
    """Return a case for each problem of the study, with a sample for each configuration.

    Both are in the study's order. A configuration that has no runs yet gives an empty sample.
    `problems` restricts the cases to those with these names. Without `designs`, the answers may
    lack their designs and resources, and the reference fronts their designs. That spares reading
    the runs' fronts.
    """
    runs = {name: results.runs[name].to_numpy() for name in _COLUMNS}
    present = np.flatnonzero(results.index.states != MISSING)
    bounds = np.searchsorted(present, results.numbering.first).tolist()
    spans = zip(results.record.configurations, pairwise(bounds), strict=True)
    cases = []
    for name, group in groupby(spans, lambda each: each[0].problem):
        if problems is not None and name not in problems:
            continue
        problem, members = results.problem(name), list(group)
        offset, answers = members[0][1][0], None
        if not designs:
            answers = _infer_answers(problem, runs, slice(offset, members[-1][1][1]))
        if answers is None:
            answers = _find_answers(problem, results.index.read(results.runs_on(name)))
        values = answers.totals[:, problem.single_column]
        samples = []
        for configuration, (start, stop) in members:
            rows, own = slice(start, stop), np.arange(start - offset, stop - offset)
            columns = {column: cells[rows] for column, cells in runs.items()}
            samples.append(
                Sample(configuration, present[rows], rows, columns, answers.take(own), values[own])
            )
        record = results.record.problem(name)
        reference = results.reference(name) if designs else _read_bare_reference(results, name)
        cases.append(Case(record, problem, reference, tuple(samples)))
    return cases


def _read_bare_reference(results: "ResultsReader", name: str) -> Reference:
    """Return a problem's reference, with no designs on a proven front: they take megabytes."""
    with suppress(DamagedFile):
        known = read_reference(results.layout.reference(results.record.problem(name).id))
        if known and known.final:
            return replace(known, front=Points([], known.front.totals))
    return results.reference(name)


def _infer_answers(problem: Problem, runs: dict[str, np.ndarray], rows: slice) -> Points | None:
    """Return the losses of the answers from the `runs` table alone, or None if it cannot tell."""
    works, fails = runs["best_reliability"][rows], runs["best_unreliability"][rows]
    if not has_plain_single_form(problem) or (works < np.finfo(float).tiny).any():
        return None
    totals = np.full((len(works), 1 + len(problem.resources)), np.nan)
    with np.errstate(divide="ignore"):
        totals[:, LOSS] = np.where(fails < 0.5, -np.log1p(-fails), -np.log(works))
    totals[runs["front_size"][rows] == 0] = np.inf
    return Points([""] * len(totals), totals)


def _find_answers(problem: Problem, parts: Iterator[pa.Table]) -> Points:
    """Return each run's best design within the single-objective limits.

    Of tied designs it is the most reliable. A run that has none gets "" and infinite totals.
    """
    designs: list[str] = []
    totals = [np.empty((0, 1 + len(problem.resources)))]
    for part in parts:
        structs = part["front"].combine_chunks().flatten()
        found = totals_of(structs)
        owners = np.repeat(np.arange(len(part)), part["front_size"].to_numpy())
        allowed = (found <= problem.single_ceilings).all(axis=1)
        values = np.where(allowed, found[:, problem.single_column], np.inf)
        least, rows = np.full(len(part), np.inf), np.full(len(part), -1)
        np.minimum.at(least, owners, values)
        best = np.flatnonzero(allowed & (values <= least[owners] * (1 + TIE)))
        np.maximum.at(rows, owners[best], best)
        chosen = structs.field("design").take(pa.array(rows, mask=rows < 0))
        designs += chosen.fill_null("").to_pylist()
        totals.append(np.vstack([found, np.full(found.shape[1], np.inf)])[rows])
    return Points(designs, np.concatenate(totals))


def read_totals(results: "ResultsReader", numbers: Ints) -> Iterator[Floats]:
    """Yield the totals of the front of each of those runs."""
    for part in results.index.read(numbers):
        totals = totals_of(part["front"].combine_chunks().flatten())
        yield from np.split(totals, np.cumsum(part["front_size"].to_numpy())[:-1])


def read_histories(results: "ResultsReader") -> Histories:
    """Return the checkpoints of all runs of the study."""
    table = results.read_table("history")
    keys = pa.array(results.runs["key"].to_numpy(), pa.string())
    owners = pc.index_in(table["key"], keys).to_numpy()
    return Histories(
        np.searchsorted(owners, np.arange(len(keys) + 1)),
        table["evaluations"].to_numpy().astype(np.float64),
        table["hypervolume_ratio"].to_numpy(),
        table["best_reliability"].to_numpy(),
        table["best_unreliability"].to_numpy(),
    )
