"""Decide how much of a study MLflow gets, and under which names."""

import re
from collections import Counter
from collections.abc import Collection
from functools import cached_property

from morap_dist.analysis.names import name_variants
from morap_dist.results.manifest import Configuration, StudyRecord
from morap_dist.tracking.description import CONFIGURATIONS, FRONTS, RUNS

# By default the first seeds of each configuration have their fronts as series, within both limits.
_MOST_SEEDS_WITH_FRONTS, _MOST_RUNS_WITH_FRONTS = 30, 3000
# The UI loads this many rows at first, and groups and draws only those.
PAGE_ROWS = 100
# Beside the charts, the UI shows only so much of a name.
_VISIBLE_CHARACTERS = 19


class Scope:
    """What is logged of a study under one value of `--log`."""

    def __init__(self, record: StudyRecord, log: str = RUNS) -> None:
        self.record, self.log = record, log

    @property
    def has_children(self) -> bool:
        return self.log != CONFIGURATIONS

    @property
    def has_contenders(self) -> bool:
        """Whether the UI could not sum up over the problems by itself, and so gets that done."""
        return len(self.record.problems) > 1 and len(self.record.configurations) > PAGE_ROWS

    def count_fronts(self, configuration: Configuration) -> int:
        """Return how many of a configuration's seeds, from the first, have their fronts."""
        most = configuration.run_count
        return most if self.log == FRONTS else min(most, self._seeds_with_fronts)

    def name(self, configuration: Configuration) -> str:
        """Return "problem/short name", or where those would be cut alike, the short name first."""
        short = self.short_names[configuration.variant]
        if self._problem_leads:
            return f"{configuration.problem}/{short}"
        return f"{short} on {configuration.problem}" if self.record.problems[1:] else short

    @cached_property
    def short_names(self) -> dict[str, str]:
        """The report's names by variant, or if they would be cut alike, only their values."""
        names = {variant: name.short for variant, name in name_variants(self.record).items()}
        values = {variant: re.sub(r"\S+=", "", name) for variant, name in names.items()}
        numbered = {variant: f"{n}: {name}" for n, (variant, name) in enumerate(names.items(), 1)}
        return next(each for each in (names, values, numbered) if _stay_apart(each.values()))

    @cached_property
    def _problem_leads(self) -> bool:
        short = self.short_names
        return _stay_apart([f"{e.problem}/{short[e.variant]}" for e in self.record.configurations])

    @cached_property
    def _seeds_with_fronts(self) -> int:
        sizes = Counter(each.run_count for each in self.record.configurations)
        return max(
            seeds
            for seeds in range(_MOST_SEEDS_WITH_FRONTS + 1)
            if sum(min(seeds, size) * sizes[size] for size in sizes) <= _MOST_RUNS_WITH_FRONTS
        )


def _stay_apart(names: Collection[str]) -> bool:
    return len({name[:_VISIBLE_CHARACTERS] for name in names}) == len(names)
