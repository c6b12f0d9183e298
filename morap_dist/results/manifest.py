"""Describe a study as its results folder records it in manifest.json."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

Setting = bool | int | float | str | None
# As in a study file: a count stands for 0 to count - 1. A list is sorted.
Seeds = int | tuple[int, ...]
# With a resource's name, it names a limit that the study sets, in `runs` and in MLflow.
LIMIT_PREFIX = "limit_"
# The solver whose runs are read from files, and what the names of those with only figures end in.
FILES, ON_TRUST = "files", " (on trust)"


def list_seeds(seeds: Seeds) -> range | tuple[int, ...]:
    """Return the seeds themselves, whether they are given as a count or as a list."""
    return range(seeds) if isinstance(seeds, int) else seeds


def digest(content: Any) -> str:
    """Return a short hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def run_key(configuration_id: str, seed: int) -> str:
    """Return the hash that identifies a run in the tables, in MLflow and in `morap replay`."""
    return hashlib.sha256(f"{configuration_id}/{seed}".encode()).hexdigest()[:16]


@dataclass(frozen=True)
class ProblemRecord:
    """One problem of a study, under one choice of the limits that the study sets."""

    # A hash of the content. It names the problem's files in the folder.
    id: str
    # Unique in the study, with the limits that the study sets: "fyffe[weight=159]".
    name: str
    # The name without those limits.
    family: str
    # The limits that the study sets, and the names of those that it sweeps.
    limits: dict[str, float]
    swept: tuple[str, ...]
    objectives: tuple[str, ...]
    resources: tuple[str, ...]
    # What the columns named after reliability hold. Older manifests lack it.
    measure: str = "reliability"
    # Older manifests lack the next two. They follow from the rest, so no comparison looks at them.
    subsystems: int | None = field(default=None, compare=False)
    # For a generated problem, every key of its generator, with "generate" and "instance".
    generated: dict[str, Setting] | None = field(default=None, compare=False)
    # The columns of a front that a noisy model gives. Each has a standard error, "<name>_se".
    estimated: tuple[str, ...] = field(default=(), compare=False)


@dataclass(frozen=True)
class Naming:
    """What one [[solver]] table calls a configuration. The fields are those of `Configuration`."""

    label: str
    variant: str
    swept: tuple[str, ...]


@dataclass(frozen=True)
class Configuration:
    """One solver with fixed settings on one problem, and the seeds with which it runs."""

    # A hash of the problem's content and the solver's identity. No name or label is part of it.
    id: str
    # Unique in the study: "paper-5/nsga2 population=50".
    name: str
    # The name of its ProblemRecord.
    problem: str
    # The name without the problem. Unique on one problem, and the same across problems.
    variant: str
    solver: str
    label: str
    # Every resolved setting, and the names of those that differ within its label.
    settings: dict[str, Setting]
    swept: tuple[str, ...]
    single_objective: bool
    seeds: Seeds
    # The folder of a user's solver or of outside fronts, relative to the results folder.
    source: str | None = None
    # The names of other configurations that came to the same settings on this problem.
    aliases: tuple[Naming, ...] = ()

    @property
    def is_outside(self) -> bool:
        """Whether another program made its runs, whose fronts were read from files."""
        return self.solver == FILES

    @property
    def namings(self) -> tuple[Naming, ...]:
        """Its own name, and then its aliases."""
        return (Naming(self.label, self.variant, self.swept), *self.aliases)

    @property
    def seed_list(self) -> range | tuple[int, ...]:
        return list_seeds(self.seeds)

    @property
    def run_count(self) -> int:
        return len(self.seed_list)


@dataclass(frozen=True)
class Question:
    """A comparison that a user asks for. The fields are the arguments of `md.compare`."""

    metric: str | None = None
    where: dict[str, Any] = field(default_factory=dict)
    by: tuple[str, ...] = ()
    baseline: dict[str, Any] = field(default_factory=dict)
    statistic: str = "median"
    per_problem: bool = False


@dataclass(frozen=True)
class StudyRecord:
    """A study's text, problems and configurations, with the software versions that ran it."""

    # The study file's stem, and its text.
    name: str
    text: str
    # Of Python and the packages that last ran the study.
    versions: dict[str, str]
    problems: tuple[ProblemRecord, ...]
    # Grouped by problem, in the order of `problems`. No two have the same id.
    configurations: tuple[Configuration, ...]
    # The shell command that runs the study again.
    command: str = field(default="", compare=False)
    # The [[compare]] and [names] tables. They follow from the text.
    questions: tuple[Question, ...] = field(default=(), compare=False)
    names: dict[str, str] = field(default_factory=dict, compare=False)
    # The indicator by whose median a configuration's drawn front is chosen, if the study names it.
    median_front: str | None = field(default=None, compare=False)

    @cached_property
    def run_count(self) -> int:
        return sum(each.run_count for each in self.configurations)

    @property
    def measures(self) -> list[str]:
        """What the problems maximise: reliability, availability, or both in this order."""
        return sorted({each.measure for each in self.problems}, reverse=True)

    def shares_a_problem(self, problems: Iterable[ProblemRecord]) -> bool:
        """Return whether it has one of these problems, by name or content, under any limits.

        A study that does is a form of the same study. Any other is another study.
        """
        own = {key for each in self.problems for key in (each.family, each.id)}
        return any(each.family in own or each.id in own for each in problems)

    def problem(self, name: str) -> ProblemRecord:
        return self._problems[name]

    def configuration(self, name: str) -> Configuration:
        return self._configurations[name]

    @cached_property
    def positions(self) -> dict[str, int]:
        """The index of each configuration in `configurations`, by its id."""
        return {each.id: position for position, each in enumerate(self.configurations)}

    @cached_property
    def _problems(self) -> dict[str, ProblemRecord]:
        return {each.name: each for each in self.problems}

    @cached_property
    def _configurations(self) -> dict[str, Configuration]:
        return {each.name: each for each in self.configurations}
