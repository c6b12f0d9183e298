"""Arrange one solver's configurations by the settings and limits that the study sweeps."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

from morap_dist.analysis.comparison import compare_study
from morap_dist.analysis.factors import Factor, find_factors
from morap_dist.analysis.groups import Entrant, list_entrants
from morap_dist.analysis.metrics import HYPERVOLUME, SINGLE_OBJECTIVE, Metric
from morap_dist.analysis.names import NameParts, shorten_names
from morap_dist.analysis.problem_sets import format_limit, is_floor, read_limit
from morap_dist.analysis.ranking import Ranking
from morap_dist.analysis.samples import ProblemRuns, Sample
from morap_dist.analysis.settings import find_varied
from morap_dist.analysis.variance import Source, has_pairs, share_variance, sum_shares_with
from morap_dist.util.arrays import Floats
from morap_dist.util.distinct_texts import format_distinctly
from morap_dist.util.formatting import ABSENT, format_setting
from morap_dist.util.near_one import exact_complement

LIMIT = " limit"
_FEW_KINDS = 6


class SweptValue(NamedTuple):
    """One value of a swept setting or limit. They sort by value, numbers first."""

    is_text: bool
    order: float
    # It differs from that of every other value, even where they are equal, as 1 and 1.0 are.
    text: str


NO_EFFECT = SweptValue(False, -math.inf, ABSENT)
# Samples by their values along a figure's axes.
Cells = dict[tuple[SweptValue, ...], list[Sample]]


class Panels(NamedTuple):
    """A sweep as a figure shows it: a panel for each value of all that is not along an axis."""

    axes: tuple[Factor, ...]
    # By their titles. A single panel has none.
    cells: dict[str, Cells]
    # The factors that there was no room to keep apart.
    pooled: list[Factor]

    def list_values(self, axis: int) -> list[SweptValue]:
        return sorted({key[axis] for each in self.cells.values() for key in each})

    @property
    def filled(self) -> float:
        """The share of the cells that have runs."""
        room = math.prod(len(self.list_values(axis)) for axis in range(len(self.axes)))
        return sum(map(len, self.cells.values())) / (room * len(self.cells))


@dataclass(frozen=True, eq=False)
class Sweep:
    """One solver's configurations on one problem, under one or several limits."""

    entrants: list[Entrant]

    @property
    def name(self) -> str:
        """The label that all of them have, or else their solver."""
        label, *others = {each.naming.label for each in self.entrants}
        return self.rename(self.entrants[0].sample.configuration.solver if others else label)

    @cached_property
    def samples(self) -> list[Sample]:
        """Of configurations that differ only without effect, the one with the most runs."""
        alike = defaultdict(list)
        for sample, _ in self.entrants:
            alike[sample.on, sample.identity].append(sample)
        return [max(each, key=len) for each in alike.values()]

    @property
    def metric(self) -> Metric:
        return HYPERVOLUME if self.samples[0].has(HYPERVOLUME) else SINGLE_OBJECTIVE

    @cached_property
    def factors(self) -> list[Factor]:
        """The swept limits, as in "weight limit", and settings."""
        return find_factors(self._settings, find_varied(self._settings))

    @property
    def names(self) -> list[str]:
        return [name for each in self.factors for name in each]

    def rename(self, name: str) -> str:
        """Return what the study's [names] table calls a label or a setting."""
        return self.samples[0].on.results.record.names.get(name, name)

    def describe(self, factor: Factor) -> str:
        return " with ".join(map(self.rename, factor))

    @property
    def is_grid(self) -> bool:
        return has_pairs(self._settings)

    def share_variance(self, of_runs: Callable[[Sample], Floats]) -> dict[Source, float]:
        """Return the shares of the variance in what `of_runs` gives for each sample."""
        runs = {at: own for at, each in enumerate(self.samples) if len(own := of_runs(each))}
        return share_variance([self._settings[at] for at in runs], [*runs.values()]) if runs else {}

    @cached_property
    def shares(self) -> dict[Source, float]:
        """The shares of the variance in its metric, or for single designs in their excess."""
        of_fronts = self.metric.of_fronts
        return self.share_variance(lambda e: e.values(self.metric) if of_fronts else e.excesses)

    def find_crossed(self) -> Iterator[tuple[Factor, Factor]]:
        """Yield the pairs that form a grid with all else equal, those with the most values first.

        A kind with a few values comes last, and so gets the panels.
        """

        def place(factor: Factor) -> tuple[bool, int]:
            values = set(self._levels[factor])
            is_kind = bool(factor[1:]) or max(values).is_text
            return is_kind and len(values) <= _FEW_KINDS, -len(values)

        for pair in combinations(sorted(self.factors, key=place), 2):
            others = [each for each in self.factors if each not in pair]
            if any(map(_is_crossed, self._split(pair, others).values())):
                yield pair

    def arrange(self, *axes: Factor, most: int) -> Panels:
        """Return at most that many panels. If need be, the factors that matter least are pooled.

        Along a single axis, only panels with several values count.
        """
        apart = [each for each in self.factors if each not in axes]
        while True:
            split = {
                k: own for k, own in self._split(axes, apart).items() if axes[1:] or len(own) > 1
            }
            if len(split) <= most:
                break
            apart.remove(min(apart, key=lambda each: sum_shares_with(self.shares, each)))
        pooled = [each for each in self.factors if each not in (*axes, *apart)]
        return Panels(
            axes, dict(zip(self._write_titles(apart, split), split.values(), strict=True)), pooled
        )

    def _split(self, axes: Sequence[Factor], apart: Sequence[Factor]) -> dict[Any, Cells]:
        """Return the cells by the values of the factors `apart`. No effect agrees with any."""
        keys = [tuple(self._levels[e][at] for e in apart) for at in range(len(self.samples))]
        homes = {key: [key] for key in keys}
        for key in (key for key in homes if NO_EFFECT in key):
            fitting = [
                e for e in homes if all(a in (b, NO_EFFECT) for a, b in zip(key, e, strict=True))
            ]
            fewest = min(each.count(NO_EFFECT) for each in fitting)
            homes[key] = [each for each in fitting if each.count(NO_EFFECT) == fewest]
        panels: dict[Any, Cells] = defaultdict(lambda: defaultdict(list))
        for at, sample in enumerate(self.samples):
            for home in homes[keys[at]]:
                panels[home][tuple(self._levels[each][at] for each in axes)].append(sample)
        return {key: dict(sorted(panels[key].items())) for key in sorted(panels)}

    def _write_titles(
        self, apart: list[Factor], keys: Iterable[tuple[SweptValue, ...]]
    ) -> list[str]:
        parts = {}
        for key in keys:
            shown: dict[str, str] = {}
            for factor, value in zip(apart, key, strict=True):
                own = self._values[self._levels[factor].index(value)]
                shown |= {name: own[name].text for name in factor if name in own}
            parts[" ".join(f"{name}={text}" for name, text in shown.items())] = NameParts("", shown)
        return list(shorten_names(parts, self.samples[0].on.results.record.names).values())

    @cached_property
    def _settings(self) -> list[dict[str, Any]]:
        return [
            {name + LIMIT: limit_value(each.on, name) for name in each.on.record.swept}
            | each.settings
            for each in self.samples
        ]

    @cached_property
    def _values(self) -> list[dict[str, SweptValue]]:
        """Each sample's values of the swept names that have an effect on it."""
        texts = {
            name: format_distinctly((e[name] for e in self._settings if name in e), format_setting)
            for name in self.names
        }

        def read(name: str, value: Any) -> SweptValue:
            if isinstance(value, SweptValue):
                return value
            is_text = not isinstance(value, int | float)
            return SweptValue(is_text, 0 if is_text else value, texts[name][repr(value)])

        return [{k: read(k, each[k]) for k in texts if k in each} for each in self._settings]

    @cached_property
    def _levels(self) -> dict[Factor, list[SweptValue]]:
        """Each sample's value of each factor, as in "4, bands"."""

        def join(values: list[SweptValue]) -> SweptValue:
            text = ", ".join(each.text for each in values)
            return values[0]._replace(text=text) if values else NO_EFFECT

        return {
            factor: [join([each[name] for name in factor if name in each]) for each in self._values]
            for factor in self.factors
        }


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
    return [sweep for sweep in map(Sweep, of_solver.values()) if sweep.factors]


def limit_value(on: ProblemRuns, name: str) -> SweptValue:
    limit = read_limit(on, name)
    order = -float(exact_complement(limit)) if is_floor(name) else limit
    return SweptValue(False, order, format_limit(name, limit))


def _is_crossed(cells: Cells) -> bool:
    """Return whether some row or column of a grid has several cells, in both directions."""
    return all(len(set(values)) < len(cells) for values in zip(*cells, strict=True))
