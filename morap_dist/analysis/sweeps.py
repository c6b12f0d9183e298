"""Arrange the configurations of one label by the settings and limits that the study sweeps."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from morap_dist.analysis.samples import HYPERVOLUME, Case, Sample
from morap_dist.util.arrays import Flags, Floats

Member = tuple[Case, Sample]
Members = list[Member]


@dataclass(frozen=True)
class Sweep:
    """The configurations that share a label and differ in swept settings or limits."""

    label: str
    # Each configuration, with its value of each swept setting and limit.
    values: dict[Member, dict[str, Any]]

    @property
    def members(self) -> Members:
        return list(self.values)

    @cached_property
    def levels(self) -> dict[str, list]:
        """The sorted values, numbers first, of each setting or limit that takes several."""
        seen = defaultdict(set)
        for values in self.values.values():
            for name, value in values.items():
                seen[name].add(value)
        return {name: sorted(each, key=_sort_key) for name, each in seen.items() if len(each) > 1}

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
        limits = {f"{name} limit": case.record.limits[name] for name in case.record.swept}
        for sample in case.contenders(case.single_metric):
            configuration = sample.configuration
            settings = {name: configuration.settings.get(name) for name in configuration.swept}
            by_label[configuration.label][case, sample] = limits | settings
    return [Sweep(label, values) for label, values in by_label.items()]


def _sort_key(value: Any) -> tuple:
    return (0, value) if isinstance(value, int | float) else (1, str(value))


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
