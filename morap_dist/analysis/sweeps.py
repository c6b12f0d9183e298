"""Arrange one solver's configurations by the settings and limits that the study sweeps."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

from morap_dist.analysis.comparison import Comparison, compare_study
from morap_dist.analysis.groups import Entrant, form_groups, list_entrants, name_by_values
from morap_dist.analysis.metrics import HYPERVOLUME, SINGLE_OBJECTIVE, Metric
from morap_dist.analysis.problem_sets import format_limit, is_floor, read_limit
from morap_dist.analysis.ranking import Ranking
from morap_dist.analysis.samples import ProblemRuns, Sample
from morap_dist.analysis.settings import find_varied
from morap_dist.util.distinct_texts import format_distinctly
from morap_dist.util.formatting import format_setting
from morap_dist.util.near_one import exact_complement

LIMIT = " limit"


class SweptValue(NamedTuple):
    """One value of a swept setting or limit. They sort by value, numbers first."""

    is_text: bool
    order: float
    # It differs from that of every other value, even where they are equal, as 1 and 1.0 are.
    text: str


@dataclass(frozen=True)
class Sweep:
    """One solver's configurations on one problem, under one or several limits."""

    entrants: list[Entrant]
    _known: dict[tuple[str, ...], Comparison] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """The label that all of them have, or else their solver."""
        label, *others = {each.naming.label for each in self.entrants}
        return self.entrants[0].values["solver"] if others else label

    @cached_property
    def samples(self) -> list[Sample]:
        """Of configurations that differ only without effect, the first."""
        first: dict[Any, Sample] = {}
        for sample, _ in self.entrants:
            first.setdefault((sample.on, sample.identity), sample)
        return list(first.values())

    @property
    def metric(self) -> Metric:
        return HYPERVOLUME if self.samples[0].has(HYPERVOLUME) else SINGLE_OBJECTIVE

    @cached_property
    def names(self) -> list[str]:
        """The limits, as in "weight limit", and the settings that take several values."""
        limits = find_varied(
            {name + LIMIT: limit_value(each.on, name) for name in each.on.record.swept}
            for each in self.samples
        )
        varied = find_varied(each.settings for each in self.samples)
        typed = (name for each in self.entrants for name in each.naming.swept if name in varied)
        return limits + list(dict.fromkeys([*typed, *varied]))

    @cached_property
    def pairs(self) -> list[tuple[str, str]]:
        """The pairs of names that are crossed, each led by the one with more values."""
        counts = {name: len(self.cells(name)) for name in self.names}
        pairs = combinations(sorted(filter(counts.get, counts), key=lambda n: -counts[n]), 2)
        return [pair for pair in pairs if _is_crossed(list(self.cells(*pair)))]

    def compare(self, *settings: str) -> Comparison:
        """Return the comparison of the values of those settings, with all else equal."""
        if settings not in self._known:
            groups = form_groups(name_by_values(self.entrants, settings), settings)
            self._known[settings] = Comparison(
                self.metric, [e for e in groups if len(e.samples) > 1]
            )
        return self._known[settings]

    def cells(self, *names: str) -> dict[tuple[SweptValue, ...], list[Sample]]:
        """Return the samples by their values of names, pooled over the groups where they vary."""
        samples: Iterable[Sample] = self.samples
        if settings := [name for name in names if not name.endswith(LIMIT)]:
            groups = self.compare(*settings).groups
            samples = dict.fromkeys(each for group in groups for each in group.samples.values())
        drawn = [each for each in samples if all(name in each.settings for name in settings)]
        cells = defaultdict(list)
        for each, *key in zip(
            drawn, *(self._read_axis(drawn, name) for name in names), strict=True
        ):
            cells[tuple(key)].append(each)
        return dict(sorted(cells.items()))

    def list_pooled(self, *names: str) -> list[str]:
        """Return the other names that take several values within one of those `cells`."""
        cells = self.cells(*names).values()
        pooled = {name for own in cells for name in Sweep(list_entrants(own)).names}
        return [name for name in self.names if name in pooled]

    def _read_axis(self, samples: list[Sample], name: str) -> list[SweptValue]:
        """Return each sample's value, split by the settings that have an effect only at some.

        Four islands in a ring and in bands are two values: pooled, they would hide each other.
        """
        values = [self._read_value(each, name) for each in samples]
        for other in self.names:
            has = [other in each.settings for each in samples]
            if not all(has) and len(set(zip(values, has, strict=True))) == len(set(values)):
                values = [
                    value._replace(text=f"{value.text} {self._read_value(each, other).text}")
                    if other in each.settings
                    else value
                    for value, each in zip(values, samples, strict=True)
                ]
        return values

    @cached_property
    def _texts(self) -> dict[str, dict[str, str]]:
        every = [each.settings for each in self.samples]
        return {
            name: format_distinctly((each[name] for each in every if name in each), format_setting)
            for name in self.names
        }

    def _read_value(self, sample: Sample, name: str) -> SweptValue:
        if name.endswith(LIMIT):
            return limit_value(sample.on, name.removesuffix(LIMIT))
        is_text = not isinstance(value := sample.settings[name], int | float)
        return SweptValue(is_text, 0 if is_text else value, self._texts[name][repr(value)])


@dataclass(frozen=True)
class LimitSweep:
    """One problem under several limits, with the single-objective results of all solvers."""

    problems: Sequence[ProblemRuns]

    @property
    def name(self) -> str:
        return self.problems[0].record.family

    @cached_property
    def limits(self) -> list[str]:
        """The swept limits, first the one with the most values."""
        names = dict.fromkeys(name for on in self.problems for name in on.record.swept)
        return sorted(names, key=lambda name: -len({limit_value(on, name) for on in self.problems}))

    @cached_property
    def ranking(self) -> Ranking:
        whole = compare_study(self.problems[0].results, SINGLE_OBJECTIVE)
        return replace(whole, groups=[e for e in whole.groups if e.on in self.problems]).ranking

    @cached_property
    def solvers(self) -> dict[str, list[Sample]]:
        """Each solver's samples, first those of the one that finds the optimum most often."""
        samples = {name: list(own.values()) for name, own in self.ranking.samples.items()}
        shares = {
            name: sum(e.optima for e in own) / sum(map(len, own)) for name, own in samples.items()
        }
        return {name: samples[name] for name in sorted(shares, key=lambda name: -shares[name])}


def find_sweeps(problems: Sequence[ProblemRuns], label: str | None = None) -> list[Sweep]:
    """Return a sweep for each solver that has one, whatever its blocks, or that of one label.

    `problems` is one problem under its limits. One with no known feasible design is left out.
    """
    of_solver = defaultdict(list)
    for each in list_entrants(e for on in problems if on.has_optimum for e in on.compared()):
        configuration = each.sample.configuration
        if label in (None, each.naming.label, configuration.solver):
            of_solver[configuration.solver, configuration.source].append(each)
    return [sweep for sweep in map(Sweep, of_solver.values()) if sweep.names]


def limit_value(on: ProblemRuns, name: str) -> SweptValue:
    limit = read_limit(on, name)
    order = -float(exact_complement(limit)) if is_floor(name) else limit
    return SweptValue(False, order, format_limit(name, limit))


def _is_crossed(cells: list[tuple[SweptValue, ...]]) -> bool:
    """Return whether some row or column of a grid has several cells, in both directions."""
    return all(len(set(values)) < len(cells) for values in zip(*cells, strict=True)) and bool(cells)
