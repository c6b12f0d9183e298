"""The encoding and the system model of an RRAP."""

from typing import ClassVar, cast

import numpy as np

from morap_dist.problem.design_text import format_word, read_design
from morap_dist.problem.encoding import Encoding
from morap_dist.problem.model import Problem
from morap_dist.problem.rrap.evaluator import RrapScorer, RrapTables, evaluate_genes, new_workspace
from morap_dist.problem.rrap.program import build_program
from morap_dist.problem.system_model import SystemModel
from morap_dist.util.arrays import Floats
from morap_dist.util.errors import InputError, short_repr


class RrapEncoding(Encoding):
    """Two genes for each subsystem: n1 ... ns, then r1 ... rs. A design is its genes.

    Examples
    --------
    >>> import morap_dist as md
    >>> encoding = md.load_problem("rrap-overspeed").encoding
    >>> encoding.write(np.array([[5, 5, 4, 6, 0.9, 0.875, 0.95, 0.8]]))
    ['5@0.9 5@0.875 4@0.95 6@0.8']
    """

    operators = "rrap"
    # The usual ones could not refine a reliability.
    default_operators: ClassVar = {"crossover": "sbx", "mutation": "polynomial"}
    gene_type = np.float64

    def __init__(self, problem: Problem) -> None:
        assert problem.definition.reliability_range is not None
        low, high = problem.definition.reliability_range
        self._definition, self._count = problem.definition, len(problem.subsystems)
        first, units = problem.tables.first, problem.counts[:, 0]
        self.lower = np.concatenate([units[first[:-1]], np.full(self._count, low)])
        self.upper = np.concatenate([units[first[1:] - 1], np.full(self._count, high)])
        self.integer = np.arange(2 * self._count) < self._count
        self.no_designs = np.empty((0, 2 * self._count))

    def to_designs(self, genes: np.ndarray) -> Floats:
        return np.array(genes, np.float64, order="C")

    def count_units(self, designs: Floats) -> np.ndarray:
        return designs[:, : self._count, None].astype(np.int16)

    def write(self, designs: Floats) -> list[str]:
        count = self._count
        return [" ".join(map(format_word, each[:count], each[count:])) for each in designs.tolist()]

    def read(self, text: str) -> Floats:
        counts, reliabilities = read_design(self._definition, text)
        design = np.concatenate([np.ravel(counts), reliabilities])
        for gene in np.flatnonzero((design < self.lower) | (design > self.upper)):
            raise InputError(
                f"design {short_repr(text)}, word {gene % self._count + 1}: {design[gene]:.10g} is "
                f"outside the range from {self.lower[gene]:.10g} to {self.upper[gene]:.10g}."
            )
        return design


class RrapModel(SystemModel):
    """Independent subsystems of active units, whose resources are formulas of their reliability."""

    compiled = smooth = monotone = True
    limitation = (
        "cannot choose the units' reliability, which {problem} asks for with reliability_range"
    )

    def __init__(self, problem: Problem) -> None:
        tables, self.separable = problem.tables, not len(problem.tables.diagram)
        types = np.arange(len(problem.subsystems)).repeat(np.diff(tables.first))
        units = problem.counts[:, 0].astype(np.int64)
        self.tables = RrapTables(
            lower=problem.encoding.lower,
            upper=problem.encoding.upper,
            first=tables.first,
            needed=np.array([each.k for each in problem.subsystems], np.int64),
            program=build_program(problem.definition, problem.resources, types, units),
            ceilings=tables.ceilings,
            objectives=tables.objectives,
            diagram=tables.diagram,
        )

    def evaluate(self, designs: Floats, ceilings: Floats) -> tuple[Floats, Floats]:
        return evaluate_genes(self.tables._replace(ceilings=ceilings), designs)

    def new_scorer(self) -> RrapScorer:
        return RrapScorer(self.tables, new_workspace(self.tables))


def rrap_tables(problem: Problem) -> RrapTables:
    """Return the arrays for the kernels of a problem whose system model is `smooth`."""
    return cast(RrapModel, problem.system).tables
