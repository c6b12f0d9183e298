"""From a study file to its configurations: loaded problems, checked solvers, names and ids."""

import math
import platform
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

from morap_dist.problem.loading import load_problem
from morap_dist.problem.model import Problem
from morap_dist.results.manifest import (
    Configuration,
    ProblemRecord,
    Seeds,
    StudyRecord,
    digest,
    list_seeds,
)
from morap_dist.results.paths import FolderPaths
from morap_dist.solvers.registry import Solver, configure, solver_entry
from morap_dist.study.naming import assignments, distinguishing_settings, unused_name
from morap_dist.study.schema import (
    MAX_CONFIGURATIONS,
    MAX_PROBLEMS,
    MAX_RUNS,
    Block,
    ProblemEntry,
    Study,
    grid,
    grid_size,
)
from morap_dist.util.errors import InputError
from morap_dist.util.version import __version__

_PACKAGES = ("numpy", "numba", "ray", "mlflow", "pyarrow", "pandas", "scipy", "moocore")


@dataclass(frozen=True, eq=False)
class LoadedProblem:
    record: ProblemRecord
    problem: Problem

    @cached_property
    def text(self) -> str:
        return self.problem.to_toml()


@dataclass(frozen=True)
class Plan:
    record: StudyRecord
    # By the name of a problem, and by the id of a configuration.
    problems: dict[str, LoadedProblem]
    solvers: dict[str, Solver]
    # Sentences for the user on what was merged.
    notes: tuple[str, ...]

    def copies(self) -> dict[str, str]:
        """The inputs that a results folder keeps, by their path in it."""
        layout = FolderPaths(Path())
        texts = {str(layout.study_copy): self.record.text}
        texts |= {str(layout.problem(each.record.id)): each.text for each in self.problems.values()}
        for each in self.record.configurations:
            sources = self.solvers[each.id].sources()
            texts |= {f"{each.source}/{name}": text for name, text in sources.items()}
        return texts


class _Draft(NamedTuple):
    block: Block
    on: ProblemRecord
    solver: Solver
    # The settings that the block gives, as the solver understood them.
    given: dict[str, Any]
    seeds: Seeds


def configuration_id(problem_id: str, solver: Solver) -> str:
    return digest([problem_id, solver.identity()])


class Planner:
    """Loads each problem once, however many plans are made."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self._by_source: dict[str, LoadedProblem] = {}
        self._by_id: dict[str, LoadedProblem] = {}
        self._names: set[str] = set()
        self._notes: dict[str, None] = {}

    def problems(self, entries: Sequence[ProblemEntry]) -> list[LoadedProblem]:
        """One for each entry and combination of its limits. Those with equal content are one."""
        self._refuse_too_many(self._count_problems(entries), MAX_PROBLEMS, "problems")
        loaded = (self._load(entry, limits) for entry in entries for limits in grid(entry.limits))
        return list(dict.fromkeys(loaded))

    def plan(self, blocks: Sequence[Block]) -> Plan:
        """Equal configurations are one: it takes the first label, and the seeds of all."""
        self._check_size(blocks)
        drafts: dict[str, _Draft] = {}
        for draft in (each for block in blocks for each in self._drafts(block)):
            identity = configuration_id(draft.on.id, draft.solver)
            drafts[identity] = (
                self._merged(drafts[identity], draft) if identity in drafts else draft
            )
        used = {draft.on.id for draft in drafts.values()}
        problems = {each.record.name: each for key, each in self._by_id.items() if key in used}
        places = {name: place for place, name in enumerate(problems)}
        record = StudyRecord(
            self.study.name,
            self.study.text,
            _versions(),
            tuple(each.record for each in problems.values()),
            tuple(sorted(_configurations(drafts), key=lambda each: places[each.problem])),
        )
        solvers = {identity: draft.solver for identity, draft in drafts.items()}
        return Plan(record, problems, solvers, tuple(self._notes))

    def _drafts(self, block: Block) -> Iterator[_Draft]:
        folder = self.study.path.absolute().parent
        for loaded in self.problems(block.problems or self.study.problems):
            for given in grid(block.settings):
                solver = configure(
                    block.use, given, loaded.problem, place=block.place, folder=folder
                )
                resolved = solver.parameters()
                seeds = (block.seeds or self.study.seeds) if solver.seeded else 1
                yield _Draft(block, loaded.record, solver, {n: resolved[n] for n in given}, seeds)

    def _merged(self, first: _Draft, second: _Draft) -> _Draft:
        if first.block.label != second.block.label or first.given != second.given:
            self._notes[
                f"{second.block.place} repeats runs of '{first.block.label}': the same solver with "
                "settings that give the same results. They are run and listed once."
            ] = None
        if first.seeds == second.seeds:
            return first
        if isinstance(first.seeds, int) and isinstance(second.seeds, int):
            return first._replace(seeds=max(first.seeds, second.seeds))
        both = {*list_seeds(first.seeds), *list_seeds(second.seeds)}
        return first._replace(seeds=tuple(sorted(both)))

    def _load(self, entry: ProblemEntry, limits: dict[str, float]) -> LoadedProblem:
        source = repr((entry.use, sorted(limits.items())))
        if source not in self._by_source:
            try:
                problem = load_problem(entry.use, limits, folder=self.study.path.parent)
            except InputError as error:
                raise InputError(f"{entry.place}: {error}") from None
            self._by_source[source] = self._registered(problem, entry, limits)
        return self._by_source[source]

    def _registered(
        self, problem: Problem, entry: ProblemEntry, limits: dict[str, float]
    ) -> LoadedProblem:
        name = problem.name + (f"[{','.join(assignments(limits))}]" if limits else "")
        identity = problem.fingerprint[:16]
        if twin := self._by_id.get(identity):
            if twin.record.name != name:
                note = (
                    f"'{name}' is the same problem as '{twin.record.name}', and is listed as that."
                )
                self._notes[note] = None
            return twin
        record = ProblemRecord(
            id=identity,
            name=unused_name(name, self._names),
            family=problem.name,
            limits={key: float(limit) for key, limit in limits.items() if math.isfinite(limit)},
            swept=(),
            objectives=problem.objectives,
            resources=problem.resources,
        )
        swept = tuple(key for key in record.limits if grid_size({key: entry.limits[key]}) > 1)
        self._by_id[identity] = LoadedProblem(replace(record, swept=swept), problem)
        return self._by_id[identity]

    def _check_size(self, blocks: Sequence[Block]) -> None:
        """By arithmetic alone, before any grid is spelt out."""
        configurations = runs = 0
        for block in blocks:
            problems = self._count_problems(block.problems or self.study.problems)
            count = problems * grid_size(block.settings)
            seeds = 1 if solver_entry(block.use).exact else block.seeds or self.study.seeds
            configurations += count
            runs += count * len(list_seeds(seeds))
        own = {
            repr((e.use, e.limits)): e for b in blocks for e in b.problems or self.study.problems
        }
        self._refuse_too_many(self._count_problems(list(own.values())), MAX_PROBLEMS, "problems")
        self._refuse_too_many(configurations, MAX_CONFIGURATIONS, "configurations")
        self._refuse_too_many(runs, MAX_RUNS, "runs")

    @staticmethod
    def _count_problems(entries: Sequence[ProblemEntry]) -> int:
        return sum(grid_size(entry.limits) for entry in entries)

    def _refuse_too_many(self, count: int, limit: int, things: str) -> None:
        if count > limit:
            shown = f"{count:,}" if count < 10**18 else "more than 10^18"
            raise InputError(
                f"{self.study.path}: the study has {shown} {things}, past the limit of {limit:,}. "
                "Shorten its lists, or split it into several studies."
            )


def _configurations(drafts: dict[str, _Draft]) -> Iterator[Configuration]:
    uses: dict[tuple[str, str], str] = {}
    for block, on, *_ in drafts.values():
        if (other := uses.setdefault((block.label, on.id), block.use)) != block.use:
            raise InputError(f"{block.place}: {other} has this label too. Give each its own.")
    swept = distinguishing_settings((d.block.label, d.on.id, d.given) for d in drafts.values())
    names: set[str] = set()
    for identity, (block, on, solver, given, seeds) in drafts.items():
        shown = {name: given[name] for name in swept[block.label] if name in given}
        name = unused_name(" ".join([f"{on.name}/{block.label}", *assignments(shown)]), names)
        yield Configuration(
            id=identity,
            name=name,
            problem=on.name,
            variant=name.removeprefix(f"{on.name}/"),
            solver=block.use,
            label=block.label,
            settings=(settings := solver.parameters()),
            swept=tuple(each for each in swept[block.label] if each in settings),
            single_objective=solver.single_objective,
            seeds=seeds,
            source=f"solvers/{digest(solver.sources())}" if solver.sources() else None,
        )


@cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "morap-dist": __version__}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions
