"""The configurations of one label, arranged by the settings and limits that the study sweeps."""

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
    label: str
    # Each configuration, with its value of each swept setting and limit.
    values: dict[Member, dict[str, Any]]

    @property
    def members(self) -> Members:
        return list(self.values)

    @cached_property
    def levels(self) -> dict[str, list]:
        """The values of whatever has more than one: numbers first, each kind in order."""
        seen = defaultdict(set)
        for values in self.values.values():
            for name, value in values.items():
                seen[name].add(value)
        return {name: sorted(each, key=_place) for name, each in seen.items() if len(each) > 1}

    def cells(self, *names: str) -> dict[tuple, Members]:
        """The configurations by their values of `names`. Each cell pools all that is not named."""
        cells = defaultdict(list)
        for member, values in self.values.items():
            if values.keys() >= set(names):
                cells[tuple(values[name] for name in names)].append(member)
        return cells


def sweeps(cases: Sequence[Case]) -> list[Sweep]:
    """`cases` is one problem, or one under each of its limits that a design can meet."""
    by_label: dict[str, dict[Member, dict[str, Any]]] = defaultdict(dict)
    for case in (each for each in cases if each.has_optimum):
        limits = {f"{name} limit": case.record.limits[name] for name in case.record.swept}
        for sample in case.contenders(case.single_metric):
            configuration = sample.configuration
            settings = {name: configuration.settings.get(name) for name in configuration.swept}
            by_label[configuration.label][case, sample] = limits | settings
    return [Sweep(label, values) for label, values in by_label.items()]


def _place(value: Any) -> tuple:
    return (0, value) if isinstance(value, int | float) else (1, str(value))


def have_fronts(members: Members) -> bool:
    return all(sample.has(HYPERVOLUME) for _, sample in members)


def hypervolumes(members: Members) -> Floats:
    return np.hstack([sample.values(HYPERVOLUME) for _, sample in members])


def percent_gaps(members: Members) -> Floats:
    return 100 * np.hstack([case.gaps(sample) for case, sample in members])


def found(members: Members) -> Flags:
    return np.hstack([sample.runs["found_optimum"] for _, sample in members])
