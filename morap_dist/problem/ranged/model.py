"""A compiled problem whose designs choose the units' reliability as well as their number."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from morap_dist.problem.model import Problem
from morap_dist.problem.ranged.design_text import format_word
from morap_dist.problem.ranged.evaluator import RangedTables, evaluate_genes
from morap_dist.problem.ranged.program import build_program
from morap_dist.util.arrays import Floats


@dataclass(frozen=True, eq=False, repr=False)
class RangedProblem(Problem):
    """A problem with `reliability_range`. Its designs are rows of genes: n1 ... ns, r1 ... rs.

    Examples
    --------
    >>> import morap_dist as md
    >>> problem = md.load_problem("rrap-overspeed")
    >>> genes = np.array([[5, 5, 4, 6, 0.9, 0.875, 0.95, 0.8]])
    >>> problem.design_texts(genes)
    ['5@0.9 5@0.875 4@0.95 6@0.8']
    >>> totals, violations = problem.evaluate_designs(genes)
    >>> problem.columns(totals)["volume"].tolist(), violations.tolist()
    ([195.0], [0.0])
    """

    @cached_property
    def ranged(self) -> RangedTables:
        """The arrays for kernels, under the limits of `tables`."""
        assert self.definition.reliability_range is not None
        low, high = self.definition.reliability_range
        first, units = self.tables.first, self.counts[:, 0].astype(np.int64)
        count = len(self.subsystems)
        types = np.arange(count).repeat(np.diff(first))
        return RangedTables(
            lower=np.concatenate([units[first[:-1]], np.full(count, low)]),
            upper=np.concatenate([units[first[1:] - 1], np.full(count, high)]),
            first=first,
            needed=np.array([each.k for each in self.subsystems], np.int64),
            program=build_program(self.definition, self.resources, types, units),
            ceilings=self.tables.ceilings,
            objectives=self.tables.objectives,
            diagram=self.tables.diagram,
        )

    @property
    def optimum_tolerance(self) -> float:
        """The share of its unreliability, or resource, by which an optimum may miss the bound."""
        return 1e-4 if len(self.tables.diagram) else 1e-8

    @property
    def front_gap(self) -> float:
        """The largest `Outcome.gap` at which a front counts as proven."""
        return 0.005 if self.tables.objectives == 2 else 0.05

    @property
    def no_designs(self) -> np.ndarray:
        return np.empty((0, 2 * len(self.subsystems)))

    def evaluate_designs(
        self, designs: np.ndarray, *, single: bool = False
    ) -> tuple[Floats, Floats]:
        ceilings = self.single_ceilings if single else self.tables.ceilings
        return evaluate_genes(self.ranged._replace(ceilings=ceilings), designs)

    def design_texts(self, designs: np.ndarray) -> list[str]:
        """Write rows of genes as text such as "3@0.78 2@0.9", which reads back to the same bits."""
        count = len(self.subsystems)
        return [
            " ".join(map(format_word, genes[:count], genes[count:])) for genes in designs.tolist()
        ]
