"""Expand a study file into configurations, each with its problem, solver, name and id."""

import math
import platform
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

from morap_dist.problem.builtin.index import built_in_problems
from morap_dist.problem.catalogue.choices import merge_columns
from morap_dist.problem.loading import load_problem
from morap_dist.problem.model import Problem
from morap_dist.results.manifest import (
    Configuration,
    Naming,
    ProblemRecord,
    Seeds,
    StudyRecord,
    digest,
    list_seeds,
)
from morap_dist.results.paths import FolderPaths
from morap_dist.solvers.registry import Solver, configure, solver_entry
from morap_dist.study.naming import (
    claim_name,
    find_varied_settings,
    format_assignments,
    name_variant,
)
from morap_dist.study.schema import (
    MAX_CONFIGURATIONS,
    MAX_PROBLEMS,
    MAX_RUNS,
    ProblemEntry,
    SolverBlock,
    Study,
    expand_grid,
    grid_size,
)
from morap_dist.util.errors import InputError
from morap_dist.util.version import __version__

_PACKAGES = ("numpy", "numba", "ray", "mlflow", "pyarrow", "pandas", "scipy", "moocore")


@dataclass(frozen=True, eq=False)
class LoadedProblem:
    """A compiled problem, with the record that describes it in a results folder."""

    record: ProblemRecord
    problem: Problem

    @cached_property
    def text(self) -> str:
        return self.problem.to_toml()


@dataclass(frozen=True)
class Plan:
    """All that is needed to run a study: its record, and the problems and solvers it names."""

    record: StudyRecord
    # The problems are keyed by their name, and the solvers by the id of their configuration.
    problems: dict[str, LoadedProblem]
    solvers: dict[str, Solver]
    # Sentences for the user on what was merged.
    notes: tuple[str, ...]
    # In seconds, and infinite for no limit.
    run_timeout: float

    def copies(self) -> dict[str, bytes]:
        """Return the inputs that a results folder keeps, by their path in it."""
        layout = FolderPaths(Path())
        texts = {str(layout.study_copy): self.record.text}
        texts |= {str(layout.problem(each.record.id)): each.text for each in self.problems.values()}
        contents = {name: text.encode() for name, text in texts.items()}
        solvers = {each.source: self.solvers[each.id] for each in self.record.configurations}
        for folder, solver in solvers.items():
            files = solver.sources.contents() if solver.sources else {}
            contents |= {f"{folder}/{name}": content for name, content in files.items()}
        return contents


class _Draft(NamedTuple):
    """A configuration before it is merged with equal ones and named."""

    block: SolverBlock
    problem: ProblemRecord
    solver: Solver
    # The settings that the block gives, as the solver understood them.
    given: dict[str, Any]
    seeds: Seeds
    # Later drafts that came to the same configuration.
    merged: tuple["_Draft", ...] = ()


def configuration_id(problem_id: str, solver: Solver) -> str:
    """Return the hash of a problem's id and of all in a solver that can change a result."""
    return digest([problem_id, solver.identity()])


class Planner:
    """Makes plans for one study, and loads each problem once however many plans it makes."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self._by_source: dict[str, LoadedProblem] = {}
        self._by_id: dict[str, LoadedProblem] = {}
        self._names: set[str] = set()
        self._notes: dict[str, None] = {}

    def problems(self, entries: Sequence[ProblemEntry]) -> list[LoadedProblem]:
        """Load a problem for each entry and combination of its limits, dropping equal ones."""
        self._refuse_too_many(self._count_problems(entries), MAX_PROBLEMS, "problems")
        loaded = (
            self._load(entry, limits) for entry in entries for limits in expand_grid(entry.limits)
        )
        return list(dict.fromkeys(loaded))

    def plan(self, blocks: Sequence[SolverBlock]) -> Plan:
        """Expand solver blocks into one configuration for each problem and choice of settings.

        Parameters
        ----------
        blocks
            The study's own blocks, or those that tuning makes up.

        Returns
        -------
        Plan
            Equal configurations are merged into one, with the first label and the seeds of all.

        Raises
        ------
        InputError
            If a problem or a setting is bad, or the study is past a limit of size.
        """
        self._check_size(blocks)
        drafts: dict[str, _Draft] = {}
        for draft in (each for block in blocks for each in self._expand(block)):
            identity = configuration_id(draft.problem.id, draft.solver)
            drafts[identity] = self._merge(drafts[identity], draft) if identity in drafts else draft
        used = {draft.problem.id for draft in drafts.values()}
        problems = {each.record.name: each for key, each in self._by_id.items() if key in used}
        places = {name: place for place, name in enumerate(problems)}
        record = StudyRecord(
            self.study.name,
            self.study.text,
            _versions(),
            tuple(each.record for each in problems.values()),
            tuple(sorted(_name_configurations(drafts), key=lambda each: places[each.problem])),
        )
        solvers = {identity: draft.solver for identity, draft in drafts.items()}
        return Plan(record, problems, solvers, tuple(self._notes), self.study.run_timeout)

    def _expand(self, block: SolverBlock) -> Iterator[_Draft]:
        folder = self.study.path.absolute().parent
        for loaded in self.problems(block.problems or self.study.problems):
            for given in expand_grid(block.settings):
                solver = configure(
                    block.use, given, loaded.problem, place=block.place, folder=folder
                )
                resolved = solver.parameters()
                seeds = (block.seeds or self.study.seeds) if solver.seeded else 1
                yield _Draft(block, loaded.record, solver, {n: resolved[n] for n in given}, seeds)

    def _merge(self, first: _Draft, second: _Draft) -> _Draft:
        """Return the first of two equal configurations, with the seeds of both."""
        if first.block.label != second.block.label or first.given != second.given:
            self._notes[
                f"{second.block.place} repeats runs of '{first.block.label}': the same solver with "
                "settings that give the same results. They are run once, under the first name."
            ] = None
            first = first._replace(merged=(*first.merged, second))
        if first.seeds == second.seeds:
            return first
        if isinstance(first.seeds, int) and isinstance(second.seeds, int):
            return first._replace(seeds=max(first.seeds, second.seeds))
        both = {*list_seeds(first.seeds), *list_seeds(second.seeds)}
        return first._replace(seeds=tuple(sorted(both)))

    def _load(self, entry: ProblemEntry, limits: dict[str, float]) -> LoadedProblem:
        source = repr((entry.use, sorted(limits.items()), entry.columns))
        if source not in self._by_source:
            try:
                shared = {} if entry.use in built_in_problems() else self.study.columns
                columns = merge_columns(entry.columns, shared, entry.use)
                problem = load_problem(
                    entry.use, limits, columns=columns, folder=self.study.path.parent
                )
            except InputError as error:
                raise InputError(f"{entry.place}: {error}") from None
            self._by_source[source] = self._register(problem, entry, limits)
        return self._by_source[source]

    def _register(
        self, problem: Problem, entry: ProblemEntry, limits: dict[str, float]
    ) -> LoadedProblem:
        """Give a problem its name and record, or return an earlier one with the same content."""
        name = problem.name + (f"[{','.join(format_assignments(limits))}]" if limits else "")
        identity = problem.fingerprint[:16]
        if same := self._by_id.get(identity):
            if same.record.name != name:
                note = (
                    f"'{name}' is the same problem as '{same.record.name}', and is listed as that."
                )
                self._notes[note] = None
            return same
        record = ProblemRecord(
            id=identity,
            name=claim_name(name, self._names),
            family=problem.name,
            limits={key: float(limit) for key, limit in limits.items() if math.isfinite(limit)},
            swept=(),
            objectives=problem.objectives,
            resources=problem.resources,
            measure=problem.measure,
            subsystems=len(problem.subsystems),
        )
        swept = tuple(key for key in record.limits if grid_size({key: entry.limits[key]}) > 1)
        self._by_id[identity] = LoadedProblem(replace(record, swept=swept), problem)
        return self._by_id[identity]

    def _check_size(self, blocks: Sequence[SolverBlock]) -> None:
        """Refuse a study that is too large, by counting alone, before any grid is expanded."""
        configurations = runs = 0
        for block in blocks:
            problems = self._count_problems(block.problems or self.study.problems)
            count = problems * grid_size(block.settings)
            seeds = 1 if solver_entry(block.use).exact else block.seeds or self.study.seeds
            configurations += count
            runs += count * len(list_seeds(seeds))
        own = {
            repr((e.use, e.limits, e.columns)): e
            for b in blocks
            for e in b.problems or self.study.problems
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


def _name_configurations(drafts: dict[str, _Draft]) -> Iterator[Configuration]:
    """Name each draft by its problem, its label and the settings that tell it from others."""
    uses: dict[tuple[str, str], str] = {}
    # Two drafts of one label that are merged differ in nothing that a name should show.
    under_label: dict[tuple[str, str], _Draft] = {}
    for identity, draft in drafts.items():
        for each in (draft, *draft.merged):
            block = under_label.setdefault((identity, each.block.label), each).block
            if (other := uses.setdefault((block.label, each.problem.id), block.use)) != block.use:
                raise InputError(f"{block.place}: {other} has this label too. Give each its own.")
    varied = find_varied_settings(
        (each.block.label, each.problem.id, each.given) for each in under_label.values()
    )
    variants: dict[str, set[str]] = defaultdict(set)
    for identity, draft in drafts.items():
        problem, solver, settings = draft.problem, draft.solver, draft.solver.parameters()
        labels: dict[str, str] = {}
        for each in (draft, *draft.merged):
            label = each.block.label
            labels.setdefault(name_variant(label, each.given, varied[label]), label)
        own, *aliases = (
            Naming(
                label,
                claim_name(variant, variants[problem.id]),
                tuple(name for name in varied[label] if name in settings),
            )
            for variant, label in labels.items()
        )
        yield Configuration(
            id=identity,
            name=f"{problem.name}/{own.variant}",
            problem=problem.name,
            variant=own.variant,
            solver=draft.block.use,
            label=own.label,
            settings=settings,
            swept=own.swept,
            single_objective=solver.single_objective,
            seeds=draft.seeds,
            source=f"solvers/{digest(solver.sources.listing)}" if solver.sources else None,
            aliases=tuple(aliases),
        )


@cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "morap-dist": __version__}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions
