"""A checked and compiled problem."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from morap_dist.arrays import Designs, Floats
from morap_dist.portable import exp_each, expm1_each
from morap_dist.problem.tables import LOSS, Tables


@dataclass(frozen=True)
class Subsystem:
    name: str
    components: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Problem:
    name: str
    # A hash of all that can change a result. The name and the files' form are not part of it.
    fingerprint: str = field(repr=False)
    subsystems: tuple[Subsystem, ...] = field(repr=False)
    # "reliability", then the leading one or two of `resources`.
    objectives: tuple[str, ...]
    # The names of the table columns that follow the loss.
    resources: tuple[str, ...]
    # As the user gave them; "reliability" is the floor.
    limits: dict[str, float]
    tables: Tables = field(repr=False)
    # Shape (rows, most types in a subsystem): the units of each type in each table row.
    counts: NDArray[np.int16] = field(repr=False)
    # The single-objective form: the table column to minimise, and ceilings under all limits.
    single_column: int = field(repr=False)
    single_ceilings: Floats = field(repr=False)

    @cached_property
    def single_tables(self) -> Tables:
        return self.tables._replace(ceilings=self.single_ceilings)

    def design_texts(self, designs: Designs) -> list[str]:
        return [" ".join(words) for words in self._words[designs].tolist()]

    def columns(self, totals: Floats) -> dict[str, Floats]:
        """The totals as users see them: reliability, unreliability and each resource."""
        return {
            "reliability": exp_each(-totals[:, LOSS]),
            "unreliability": np.abs(expm1_each(-totals[:, LOSS])),
            **{name: totals[:, column] for column, name in enumerate(self.resources, start=1)},
        }

    @cached_property
    def _words(self) -> NDArray[np.object_]:
        first = self.tables.first
        words = [
            "+".join(map(str, counts))
            for index, subsystem in enumerate(self.subsystems)
            for counts in self.counts[
                first[index] : first[index + 1], : len(subsystem.components)
            ].tolist()
        ]
        return np.array(words, dtype=object)
