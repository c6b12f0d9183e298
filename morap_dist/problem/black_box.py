"""The system model of a problem that names a `system_model`: the tables, and the user's figures."""

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from morap_dist.problem.definition import Definition
from morap_dist.problem.evaluator import evaluate_into, loss_of, total_violation
from morap_dist.problem.model import Problem
from morap_dist.problem.model_run import ModelRun, RunTerms
from morap_dist.problem.system_function import Caller, Oversight
from morap_dist.problem.system_model import Confirmed, SystemModel
from morap_dist.problem.tables import LOSS, Tables
from morap_dist.util.arrays import Designs, Floats, Ints
from morap_dist.util.jit import inner, kernel

# The most designs that `exact` enumerates.
MAX_DESIGNS = 10_000_000
# Stands for an infinite total that has a ceiling. It breaks that, and sums of it stay finite.
_HUGE = 1e200
# Where a column of the totals comes from, if not from that row of the figures.
_TABLES = -1
# Added to the row of a chance of working, as against one of failing.
_WORKS = 1


class BlackBox(SystemModel):
    """A user's function, of which nothing is assumed. The tables give what it does not return."""

    black_box = True
    limitation = (
        "steers by what each way to fill a subsystem adds to the totals, which the system_model of "
        "{problem} does not tell"
    )

    def __init__(self, problem: Problem, terms: RunTerms = RunTerms()) -> None:  # noqa: B008
        definition = self._definition = problem.definition
        assert definition.system_function
        self._function, self.noisy = definition.system_function, definition.system_function.noisy
        self._tables, self._counts, self.terms = problem.tables, problem.counts, terms
        self._sources = _list_sources(definition, problem.resources)
        self._run: ModelRun | None = None
        self._generation = 0
        self._designs = math.prod(np.diff(problem.tables.first).tolist())
        self.enumerable = not self.noisy and self._designs <= MAX_DESIGNS

    def explain_lack(self, needs: Collection[str]) -> str:
        if "enumerable" not in needs:
            return self.limitation
        if self.noisy:
            return "can prove nothing of {problem}, as its system_model takes rng and is noisy"
        count = self._designs
        shown = f"{count:,}" if count < 10**30 else f"about 10^{math.log10(count):.0f}"
        return (
            f"would have to call the system_model of {{problem}} for all its {shown} designs, and "
            f"the limit is {MAX_DESIGNS:,}"
        )

    @property
    def recalled_seconds(self) -> float:  # type: ignore[override]
        return self._run.memo.recalled_seconds if self._run else 0.0

    @contextmanager
    def running(self) -> Iterator[ModelRun]:
        if self._run:
            yield self._run
            return
        run = ModelRun(self._function, self._counts, self._definition.first_type, self.terms)
        with run.open():
            self._run, self._generation = run, 0
            try:
                yield run
            finally:
                self._run = None

    def begin_generation(self, number: int) -> None:
        self._generation = number

    def evaluate(self, designs: Designs, ceilings: Floats) -> tuple[Floats, Floats]:
        if not (run := self._run):
            with self.running():
                return self.evaluate(designs, ceilings)
        rows = run.fetch(designs, self._generation if self.noisy else 0)
        self._generation += 1
        return _total(
            self._tables, self._sources, designs, run.memo.entries.figures, rows, ceilings
        )

    def recall(self, designs: Designs, ceilings: Floats) -> tuple[Floats, Floats]:
        """Return the means of what the search has seen of each design."""
        if not self.noisy:
            return self.evaluate(designs, ceilings)
        with self.running() as run:
            owners, rows, places = self._find_sightings(run, designs)
            if len(unseen := np.flatnonzero(~np.isin(places, owners))):
                self.evaluate(designs[unseen], ceilings)
                self._generation -= 1
                owners, rows, places = self._find_sightings(run, designs)
            sums = np.zeros((len(designs), len(self._function.returns)))
            np.add.at(sums, owners, _bound(run.memo.entries.figures[rows]))
            means = sums / np.maximum(np.bincount(owners, minlength=len(designs)), 1)[:, None]
        return _total(self._tables, self._sources, designs, means, places, ceilings)

    def confirm(self, designs: Designs, ceilings: Floats) -> Confirmed:
        with self.running() as run:
            owners, rows, places = self._find_sightings(run, designs)
            met_at = np.full(len(designs), run.evaluations)
            np.minimum.at(met_at, owners, run.memo.entries.met_at[rows] + 1)
            samples = []
            for replication in range(self._definition.replications):
                rows = run.fetch(designs, -1 - replication)
                samples.append(run.memo.entries.figures[rows])
        means, errors = _summarize(np.array(samples), self._sources)
        every = np.arange(len(designs))
        totals, violations = _total(self._tables, self._sources, designs, means, every, ceilings)
        return Confirmed(totals, violations, errors, met_at[places])

    @staticmethod
    def _find_sightings(run: ModelRun, designs: Designs) -> tuple[Ints, Ints, Ints]:
        """Match the search's entries in the memo with the designs, which may repeat.

        Return the number of each entry's design, the entries' rows, and each design's number.
        """
        keys, kind = run.memo.entries.keys[: run.memo.size], f"V{4 * designs.shape[1]}"
        distinct, places = np.unique(designs.view(kind).ravel(), return_inverse=True)
        seen = np.ascontiguousarray(keys[:, :-1]).view(kind).ravel()
        rows = np.flatnonzero(np.isin(seen, distinct) & (keys[:, -1] >= 0))
        return np.searchsorted(distinct, seen[rows]), rows, places


def with_terms(problem: Problem, terms: RunTerms | None = None, **changes: Any) -> Problem:
    """Return the problem for one run, with other terms or changes. Only a black box has any."""
    if not isinstance(system := problem.system, BlackBox):
        return problem
    terms = (terms or system.terms)._replace(**changes)
    own = replace(problem, make_system=partial(BlackBox, terms=terms))
    vars(own)["encoding"] = problem.encoding
    return own


def assess_units(definition: Definition, tables: Tables, units: Ints) -> tuple[Floats, Floats]:
    """Return a row of totals and one of standard errors for any one design, as a run stores them.

    `tables` has a row for each of its subsystems, and `units` has one row.
    """
    function, sources = definition.system_function, _list_sources(definition, definition.resources)
    assert function
    count = definition.replications if function.noisy else 1
    with Caller.open(function, Oversight()) as caller:
        samples = [caller.compute(units, (0, (1, 1 + each))).T for each in range(count)]
    means, errors = _summarize(np.array(samples), sources)
    design = np.arange(len(tables.values), dtype=np.int32)[None]
    no_ceilings = np.full(len(tables.ceilings), np.inf)
    totals, _ = _total(tables, sources, design, means, np.zeros(1, np.int64), no_ceilings)
    return np.where(abs(totals) < _HUGE / count, totals, np.inf), errors


def _list_sources(definition: Definition, resources: tuple[str, ...]) -> Ints:
    """Return the row of the figures for each column of the totals, and last `_WORKS` or 0."""
    function, rows = definition.system_function, definition.model_resources
    assert function
    chance = 0 if function.chances else _TABLES
    works = _WORKS * (not function.returns[0].startswith("un"))
    return np.array([chance, *(rows.get(name, _TABLES) for name in resources), works])


def _bound(figures: Floats) -> Floats:
    return np.where(np.isinf(figures), _HUGE, figures)


def _summarize(samples: Floats, sources: Ints) -> tuple[Floats, Floats]:
    """Return the means of figures over their first axis, and the standard errors of the totals.

    In the column of the loss stands that of the chance. What the tables give has none.
    """
    count, is_finite = len(samples), np.isfinite(samples).all(axis=0)
    # About the first sample, a figure that is not random keeps its value, and has no error.
    offsets = np.where(is_finite, _bound(samples) - _bound(samples[0]), 0.0)
    # Unlike `sum`, `cumsum` adds in one order whatever the number of designs.
    shifts = offsets.cumsum(axis=0)[-1] / count
    variances = ((offsets - shifts) ** 2).cumsum(axis=0)[-1] / max(count - 1, 1)
    errors = np.where(sources[:-1] == _TABLES, 0.0, np.sqrt(variances / count)[:, sources[:-1]])
    return np.ascontiguousarray(np.where(is_finite, samples[0] + shifts, np.inf)), errors


def _total(
    tables: Tables, sources: Ints, designs: Designs, figures: Floats, rows: Ints, ceilings: Floats
) -> tuple[Floats, Floats]:
    totals, violations = np.empty((len(designs), len(ceilings))), np.empty(len(designs))
    _total_into(tables, sources, designs, figures, rows, ceilings, totals, violations)
    return totals, violations


@kernel
def _total_into(
    tables: Tables,
    sources: Ints,
    designs: Designs,
    figures: Floats,
    rows: Ints,
    ceilings: Floats,
    totals: Floats,
    violations: Floats,
) -> None:
    """Write the totals and violations of designs, whose figures are in these rows."""
    chances = np.empty((len(tables.diagram), 2))
    _total_each(tables, sources, designs, figures, rows, ceilings, totals, violations, chances)


@inner
def _total_each(
    tables: Tables,
    sources: Ints,
    designs: Designs,
    figures: Floats,
    rows: Ints,
    ceilings: Floats,
    totals: Floats,
    violations: Floats,
    chances: Floats,
) -> None:
    for index in range(len(designs)):
        evaluate_into(tables, designs[index], totals[index], chances)
        if sources[LOSS] != _TABLES:
            given = figures[rows[index], sources[LOSS]]
            works, fails = (given, 1.0 - given) if sources[-1] == _WORKS else (1.0 - given, given)
            totals[index, LOSS] = loss_of(works, fails)
        for column in range(1, len(ceilings)):
            if sources[column] != _TABLES:
                value = figures[rows[index], sources[column]]
                totals[index, column] = value if abs(value) < _HUGE else _HUGE
        violations[index] = total_violation(ceilings, totals[index])
