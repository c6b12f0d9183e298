"""What all the searches on one problem start from."""

from copy import copy
from functools import cached_property

import numpy as np

from morap_dist.problem.ranged.evaluator import RangedTables, new_workspace
from morap_dist.problem.ranged.model import RangedProblem
from morap_dist.problem.ranged.program import CONSTANT, Program
from morap_dist.solvers.exact.ranged.cells import (
    SUBSYSTEM,
    UNITS,
    halve_cells,
    new_scratch,
    whole_ranges,
)
from morap_dist.solvers.exact.ranged.expansions import Expansions, expand_diagram
from morap_dist.solvers.exact.ranged.rising import require_rising_formulas
from morap_dist.solvers.exact.ranged.symmetry import find_twins
from morap_dist.util.arrays import Flags, Floats, Ints

_FIRST_HALVINGS = 3


class Space:
    """A problem's first cells, and the scratch that all of its searches share.

    Raises
    ------
    InputError
        If a resource formula falls as the reliability rises.
    """

    def __init__(self, problem: RangedProblem) -> None:
        self._prepare(problem.ranged)
        require_rising_formulas(problem, self.cells, self.scratch)

    def _prepare(self, ranged: RangedTables) -> None:
        self.ranged = ranged
        self.in_network = bool(len(self.ranged.diagram))
        self.scratch, self.work = new_scratch(self.ranged), new_workspace(self.ranged)
        self.cells = whole_ranges(self.ranged)
        for _ in range(_FIRST_HALVINGS):
            self.cells = self.halve(self.cells, np.ones(len(self.cells), bool))

    def with_unit_counts(self) -> "Space":
        """Return the space with two more resources: the units, and the places left empty."""
        ranged, rows = self.ranged, whole_ranges(self.ranged)
        empty = ranged.upper[rows[:, SUBSYSTEM].astype(np.int64)] - rows[:, UNITS]
        starts, actions, constants = ranged.program
        program = Program(
            np.append(starts, starts[-1] + np.array([1, 2])),
            np.append(actions, [CONSTANT, CONSTANT]),
            np.column_stack([constants, rows[:, UNITS], empty]),
        )
        space = copy(self)
        space._prepare(
            ranged._replace(program=program, ceilings=np.append(ranged.ceilings, [np.inf] * 2))
        )
        return space

    def halve(self, cells: Floats, chosen: Flags) -> Floats:
        return halve_cells(self.ranged.program, self.ranged.needed, cells, chosen, self.scratch)

    @cached_property
    def expansions(self) -> Expansions:
        """The network's states, for tangent planes."""
        return expand_diagram(self.ranged.diagram, len(self.ranged.needed))

    @cached_property
    def twins(self) -> list[Ints]:
        """The groups of subsystems that can be exchanged."""
        return find_twins(self.ranged)
