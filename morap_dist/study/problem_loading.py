"""Load the problems of a study, each once, and give each its name and record."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from morap_dist.problem.builtin.index import built_in_problems
from morap_dist.problem.catalogue.choices import merge_columns
from morap_dist.problem.compile.build import compile_problem
from morap_dist.problem.generate.instance import Instance, parse_name
from morap_dist.problem.generate.recipe import define_instance
from morap_dist.problem.loading import find_generated, load_problem
from morap_dist.problem.model import Problem
from morap_dist.results.manifest import ProblemRecord
from morap_dist.study.grids import MAX_PROBLEMS, expand_grid, grid_size, refuse_too_many
from morap_dist.study.naming import claim_name, format_assignments
from morap_dist.study.problem_entries import ProblemEntry
from morap_dist.study.schema import Study
from morap_dist.util.errors import InputError


@dataclass(frozen=True, eq=False)
class LoadedProblem:
    """A compiled problem, with the record that describes it in a results folder."""

    record: ProblemRecord
    problem: Problem

    @cached_property
    def text(self) -> str:
        return self.problem.to_toml()


class ProblemLoader:
    """Loads the entries of one study. Problems with the same content become one."""

    def __init__(self, study: Study) -> None:
        self._study = study
        # In the order in which they were loaded.
        self.by_id: dict[str, LoadedProblem] = {}
        # Sentences for the user on what was merged.
        self.notes: dict[str, None] = {}
        self._by_source: dict[str, LoadedProblem] = {}
        self._names: set[str] = set()

    def load(self, entries: Sequence[ProblemEntry]) -> list[LoadedProblem]:
        """Return a problem for each entry and combination of its limits, dropping equal ones."""
        refuse_too_many(count_problems(entries), MAX_PROBLEMS, "problems", self._study.path)
        loaded = (
            self.load_one(entry, limits)
            for entry in entries
            for limits in expand_grid(entry.limits)
        )
        return list(dict.fromkeys(loaded))

    def load_one(self, entry: ProblemEntry, limits: dict[str, float]) -> LoadedProblem:
        """Return an entry's problem under one combination of its limits."""
        source = entry.identify(limits)
        if source not in self._by_source:
            try:
                problem = self._compile(entry, limits)
            except InputError as error:
                raise InputError(f"{entry.place}: {error}") from None
            self._by_source[source] = self._register(problem, entry, limits)
        return self._by_source[source]

    def is_named(self, entry: ProblemEntry) -> bool:
        """Return whether an entry is the name of a built-in or generated problem."""
        if not isinstance(name := entry.use, str):
            return False
        return name in built_in_problems() or bool(find_generated(name, self._study.path.parent))

    def _compile(self, entry: ProblemEntry, limits: dict[str, float]) -> Problem:
        if isinstance(entry.use, Instance):
            return compile_problem(define_instance(entry.use, limits))
        has_table = not (isinstance(entry.use, Problem) or self.is_named(entry))
        place = str(entry.use) if isinstance(entry.use, str | Path) else "its table"
        columns = merge_columns(entry.columns, self._study.columns if has_table else {}, place)
        return load_problem(entry.use, limits, columns=columns, folder=self._study.path.parent)

    def _register(
        self, problem: Problem, entry: ProblemEntry, limits: dict[str, float]
    ) -> LoadedProblem:
        """Give a problem its name and record, or return an earlier one with the same content."""
        name = problem.name + (f"[{','.join(format_assignments(limits))}]" if limits else "")
        identity = problem.fingerprint[:16]
        if same := self.by_id.get(identity):
            if same.record.name != name:
                note = (
                    f"'{name}' is the same problem as '{same.record.name}', and is listed as that."
                )
                self.notes[note] = None
            return same
        finite = {key: float(limit) for key, limit in limits.items() if math.isfinite(limit)}
        record = ProblemRecord(
            id=identity,
            name=claim_name(name, self._names),
            family=problem.name,
            limits=finite,
            swept=tuple(key for key in finite if grid_size({key: entry.limits[key]}) > 1),
            objectives=problem.objectives,
            resources=problem.resources,
            measure=problem.measure,
            subsystems=len(problem.subsystems),
            generated=_find_generator_keys(problem, entry, limits),
        )
        self.by_id[identity] = LoadedProblem(record, problem)
        return self.by_id[identity]


def count_problems(entries: Sequence[ProblemEntry]) -> int:
    return sum(grid_size(entry.limits) for entry in entries)


def _find_generator_keys(
    problem: Problem, entry: ProblemEntry, limits: dict[str, float]
) -> dict[str, Any] | None:
    """Return the keys that generate a problem, even if it came by its name or as a printed file."""
    if isinstance(entry.use, Instance):
        return entry.use.resolved_keys()
    try:
        instance = parse_name(problem.name)
        if instance and define_instance(instance, limits).fingerprint() == problem.fingerprint:
            return instance.resolved_keys()
    except InputError:
        pass  # A user's problem may have any name.
    return None
