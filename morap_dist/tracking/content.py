"""Group a study's runs as MLflow holds them, read them, and give the digests that stand for them.

A run's key decides its result, so the digests need none of the runs to be read. No setting, column
or indicator is part of them, so a release that adds one finds every stored run as it should be.
"""

import hashlib
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from morap_dist.analysis.settings import drop_idle
from morap_dist.analysis.stored_fronts import find_ranking_indicator
from morap_dist.results import index
from morap_dist.results.manifest import LIMIT_PREFIX, Configuration, digest, run_key
from morap_dist.results.reader import ResultsReader
from morap_dist.tracking import description as tag
from morap_dist.tracking.description import (
    MAX_NAME,
    RunDescription,
    fit_params,
    fit_text,
)
from morap_dist.tracking.scope import Scope
from morap_dist.util.arrays import Ints

# Some runs' rows of the folder's tables by name, and under "batch" as they are stored.
Part = dict[str, pa.Table]
# Groups in the study's order, each with the rising places of some of its runs.
Selection = Sequence[tuple["RunGroup", Ints]]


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

    def read(self, places: Ints, names: Sequence[str]) -> Iterator[Part]:
        """Yield the named tables of those runs, a part of bounded size at a time."""
        return (part for _, part in read_groups([(self, places)], names))


def read_groups(chosen: Selection, names: Sequence[str]) -> Iterator[tuple[RunGroup, Part]]:
    """Yield the named tables of the chosen runs, in parts of bounded size that have one group each.

    A batch holds runs of many configurations, so all those of a problem are read together.
    """
    for _, members in groupby(chosen, lambda each: each[0].problem.name):
        groups, places = zip(*members, strict=True)
        results, problem = groups[0].results, groups[0].problem
        numbers = np.concatenate([g.first_number + e for g, e in zip(groups, places, strict=True)])
        owners = np.repeat(np.arange(len(groups)), list(map(len, places)))
        for rows in results.read_rows(numbers, names):
            if groups[0].scored:
                part = results.tables(names, problem, rows)
            else:
                part = {n: results.tabulator.table(n, rows, problem, "pooled") for n in names}
            part["batch"], own, owners = rows, owners[: len(rows)], owners[len(rows) :]
            cuts = [0, *np.flatnonzero(np.diff(own)) + 1, len(rows)]
            ends = {name: _find_row_ends(name, rows)[cuts].tolist() for name in part}
            # Arrow would keep what the last part has freed, which with long designs is much.
            pa.default_memory_pool().release_unused()
            for at, start in enumerate(cuts[:-1]):
                yield groups[own[start]], {n: part[n][e[at] : e[at + 1]] for n, e in ends.items()}


def _find_row_ends(table: str, rows: pa.Table) -> Ints:
    """Return where each run's rows start in one of the tables, and where the last run's end."""
    if column := {"fronts": "front", "history": "history"}.get(table):
        return np.append(0, np.cumsum(pc.list_value_length(rows[column]).to_numpy()))
    return np.arange(len(rows) + 1)


@lru_cache(maxsize=65_536)
def _name_units(word: str, types: tuple[str, ...]) -> str:
    """A word for one type stays as it is, with the reliability that it may give its units."""
    if len(types) == 1:
        return word
    counts = zip(word.split("+"), types, strict=True)
    return " + ".join(f"{count}×{name}" for count, name in counts if count != "0") or "0"
