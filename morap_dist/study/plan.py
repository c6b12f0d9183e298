"""Expand a study into configurations, each with its problem, solver, name and id."""

import platform
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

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
from morap_dist.solvers.registry import Solver, configure, is_same_use, solver_entry
from morap_dist.study.grids import (
    MAX_CONFIGURATIONS,
    MAX_PROBLEMS,
    MAX_RUNS,
    expand_grid,
    grid_size,
    refuse_too_many,
)
from morap_dist.study.naming import claim_name, find_varied_settings, name_variant
from morap_dist.study.problem_entries import ProblemEntry
from morap_dist.study.problem_loading import LoadedProblem, ProblemLoader, count_problems
from morap_dist.study.schema import SolverBlock, Study
from morap_dist.study.setting_ranges import list_ranges
from morap_dist.study.stored_study import StoredStudy, source_files, source_folder, store_study
from morap_dist.util.errors import InputError
from morap_dist.util.version import __version__

_PACKAGES = ("numpy", "numba", "ray", "mlflow", "pyarrow", "pandas", "scipy", "moocore")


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
    # The files that the text of a dict names, by their paths in the results folder.
    named_files: dict[str, bytes]

    def copies(self) -> dict[str, bytes]:
        """Return the inputs that a results folder keeps, by their path in it."""
        layout = FolderPaths(Path())
        texts = {str(layout.study_copy): self.record.text}
        for each in self.problems.values():
            texts[str(layout.problem(each.record.id))] = each.text
        contents = self.named_files | {name: text.encode() for name, text in texts.items()}
        solvers = {each.source: self.solvers[each.id] for each in self.record.configurations}
        for solver in solvers.values():
            contents |= source_files(solver.sources) if solver.sources else {}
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
        self._loader = ProblemLoader(study)
        self._notes = self._loader.notes

    @property
    def text(self) -> str:
        """The study file's text. For a dict, it is written once its problems can be loaded."""
        return self._stored.text

    @cached_property
    def _stored(self) -> StoredStudy:
        return store_study(self.study, self._loader)

    def problems(self, entries: Sequence[ProblemEntry]) -> list[LoadedProblem]:
        """Load a problem for each entry and combination of its limits, dropping equal ones."""
        return self._loader.load(entries)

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
        blocks = [self._list_ranges(block) for block in blocks]
        self._check_size(blocks)
        drafts: dict[str, _Draft] = {}
        for draft in (each for block in blocks for each in self._expand(block)):
            identity = configuration_id(draft.problem.id, draft.solver)
            drafts[identity] = self._merge(drafts[identity], draft) if identity in drafts else draft
        used = {draft.problem.id for draft in drafts.values()}
        loaded = self._loader.by_id
        problems = {each.record.name: each for key, each in loaded.items() if key in used}
        places = {name: place for place, name in enumerate(problems)}
        record = StudyRecord(
            self.study.name,
            self.text,
            _versions(),
            tuple(each.record for each in problems.values()),
            tuple(sorted(_name_configurations(drafts), key=lambda each: places[each.problem])),
        )
        solvers = {identity: draft.solver for identity, draft in drafts.items()}
        notes, timeout = tuple(self._notes), self.study.run_timeout
        return Plan(record, problems, solvers, notes, timeout, self._stored.files)

    def _list_ranges(self, block: SolverBlock) -> SolverBlock:
        """Return the block with a list in place of each range."""

        def configure_first(given: dict[str, Any]) -> Solver:
            entry = (block.problems or self.study.problems)[0]
            loaded = self._loader.load_one(entry, next(expand_grid(entry.limits)))
            return self._configure(block, given, loaded)

        return replace(block, settings=list_ranges(block.use, block.settings, configure_first))

    def _expand(self, block: SolverBlock) -> Iterator[_Draft]:
        grid, solvers = list(expand_grid(block.settings)), list[Solver]()
        for loaded in self.problems(block.problems or self.study.problems):
            # A user's solver is the same on every problem, and configuring it reads its files.
            if not (solvers and solvers[0].sources):
                solvers = [self._configure(block, given, loaded) for given in grid]
            for given, solver in zip(grid, solvers, strict=True):
                resolved = solver.parameters()
                seeds = (block.seeds or self.study.seeds) if solver.seeded else 1
                yield _Draft(block, loaded.record, solver, {n: resolved[n] for n in given}, seeds)

    def _configure(
        self, block: SolverBlock, given: dict[str, Any], loaded: LoadedProblem
    ) -> Solver:
        folder = self.study.path.absolute().parent
        return configure(block.use, given, loaded.problem, place=block.place, folder=folder)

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

    def _check_size(self, blocks: Sequence[SolverBlock]) -> None:
        """Refuse a study that is too large, by counting alone, before any grid is expanded."""
        configurations = runs = 0
        for block in blocks:
            problems = count_problems(block.problems or self.study.problems)
            count = problems * grid_size(block.settings)
            seeds = 1 if solver_entry(block.use).exact else block.seeds or self.study.seeds
            configurations += count
            runs += count * len(list_seeds(seeds))
        entries = (each for block in blocks for each in block.problems or self.study.problems)
        distinct = {each.identify(each.limits): each for each in dict.fromkeys(entries)}
        place = self.study.path
        refuse_too_many(count_problems(list(distinct.values())), MAX_PROBLEMS, "problems", place)
        refuse_too_many(configurations, MAX_CONFIGURATIONS, "configurations", place)
        refuse_too_many(runs, MAX_RUNS, "runs", place)


def _name_configurations(drafts: dict[str, _Draft]) -> Iterator[Configuration]:
    """Name each draft by its problem, its label and the settings that tell it from others."""
    uses: dict[tuple[str, str], str] = {}
    # Two drafts of one label that are merged differ in nothing that a name should show.
    under_label: dict[tuple[str, str], _Draft] = {}
    for identity, draft in drafts.items():
        for each in (draft, *draft.merged):
            block = under_label.setdefault((identity, each.block.label), each).block
            other = uses.setdefault((block.label, each.problem.id), block.use)
            if not is_same_use(other, block.use):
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
            solver=str(draft.block.use),
            label=own.label,
            settings=settings,
            swept=own.swept,
            single_objective=solver.single_objective,
            seeds=draft.seeds,
            source=source_folder(solver.sources) if solver.sources else None,
            aliases=tuple(aliases),
        )


@cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "morap-dist": __version__}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions
