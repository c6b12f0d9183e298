"""Arrange the configurations of one label by the settings and limits that the study sweeps."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from morap_dist.analysis.samples import HYPERVOLUME, Case, Sample, is_floor
from morap_dist.util.arrays import Flags, Floats
from morap_dist.util.distinct_texts import format_distinctly
from morap_dist.util.formatting import format_floor, format_number, format_setting
from morap_dist.util.near_one import exact_complement

Member = tuple[Case, Sample]
Members = list[Member]
# What users call the share of runs that find the optimum, and the excess over it.
FOUND, GAP = "found_optimum", "gap"


class Level(NamedTuple):
    """One value of a swept setting or limit. Levels sort by value, numbers first."""

    is_text: bool
    order: float
    # It differs from that of every other level, even where the values are equal, as 1 and 1.0 are.
    text: str


@dataclass(frozen=True)
class Sweep:
    """The configurations that share a label and differ in swept settings or limits."""

    label: str
    # Each configuration, with its value of each swept setting and limit.
    values: dict[Member, dict[str, Level]]

    @property
    def members(self) -> Members:
        return list(self.values)

    @cached_property
    def levels(self) -> dict[str, list[Level]]:
        """The sorted values, numbers first, of each setting or limit that takes several."""
        seen = defaultdict(set)
        for values in self.values.values():
            for name, value in values.items():
                seen[name].add(value)
        return {name: sorted(each) for name, each in seen.items() if len(each) > 1}

    def cells(self, *names: str) -> dict[tuple, Members]:
        """Group the configurations by their values of `names`, pooling over all other values."""
        cells = defaultdict(list)
        for member, values in self.values.items():
            if values.keys() >= set(names):
                cells[tuple(values[name] for name in names)].append(member)
        return cells


def find_sweeps(cases: Sequence[Case]) -> list[Sweep]:
    """Return a sweep for each label. `cases` is one problem, under one or several limits.

    A limit under which no feasible design is known is left out.
    """
    by_label: dict[str, dict[Member, dict[str, Any]]] = defaultdict(dict)
    for case in (each for each in cases if each.has_optimum):
        for sample in case.contenders(case.single_metric):
            for naming in sample.configuration.namings:
                settings = {name: sample.configuration.settings.get(name) for name in naming.swept}
                by_label[naming.label][case, sample] = settings
    return [Sweep(label, _to_levels(settings)) for label, settings in by_label.items()]


def limit_families(cases: Sequence[Case]) -> list[list[Case]]:
    """Group the problems that differ only in swept limits. Any other is a group of its own."""
    families = defaultdict(list)
    for case in cases:
        record = case.record
        fixed = tuple(
            (name, limit_level(case, name)) for name in record.limits if name not in record.swept
        )
        families[(record.family, fixed) if record.swept else record.name].append(case)
    return list(families.values())


def limit_level(case: Case, name: str) -> Level:
    """Return the level of the problem's limit of that name."""
    limit = case.limit(name)
    order = -float(exact_complement(limit)) if is_floor(name) else limit
    return Level(False, order, format_limit(name, limit))


def format_limit(name: str, limit: float) -> str:
    """Format a limit with all its digits, so that no two read alike."""
    return format_floor(limit) if is_floor(name) else format_number(limit, 15)


def _to_levels(settings: dict[Member, dict[str, Any]]) -> dict[Member, dict[str, Level]]:
    """Return each member's levels: those of its problem's limits, then those of its settings."""
    texts = {
        name: format_distinctly((e[name] for e in settings.values() if name in e), format_setting)
        for name in {name for each in settings.values() for name in each}
    }
    levels = {}
    for (case, sample), values in settings.items():
        own = {f"{name} limit": limit_level(case, name) for name in case.record.swept}
        for name, value in values.items():
            is_text = not isinstance(value, int | float)
            own[name] = Level(is_text, 0 if is_text else value, texts[name][repr(value)])
        levels[case, sample] = own
    return levels


def have_fronts(members: Members) -> bool:
    """Return whether every member has runs of a solver that seeks a front."""
    return all(sample.has(HYPERVOLUME) for _, sample in members)


def hypervolumes(members: Members) -> Floats:
    """Return the hypervolume ratio of every run of the members."""
    return np.hstack([sample.values(HYPERVOLUME) for _, sample in members])


def percent_gaps(members: Members) -> Floats:
    """Return the excess over the optimum, in percent, of every run of the members."""
    return 100 * np.hstack([case.gaps(sample) for case, sample in members])


def found_optimum(members: Members) -> Flags:
    """Return whether each run of the members found the optimum."""
    return np.hstack([sample.runs["found_optimum"] for _, sample in members])
