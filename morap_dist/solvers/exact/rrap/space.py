"""What all the searches on one problem start from, once its formulas are seen not to fall.

Subsystems are *twins* if they have the same data, and exchanging them leaves the structure as it
is. Every design then has an equal in which twins are sorted by units, and then by reliability.
Only that one is searched.
"""

from collections import defaultdict
from copy import copy
from functools import cached_property

import numpy as np

from morap_dist.problem.model import Problem
from morap_dist.problem.rrap.evaluator import RrapTables, new_workspace
from morap_dist.problem.rrap.model import rrap_tables
from morap_dist.problem.rrap.program import CONSTANT, Program
from morap_dist.problem.tables import SYSTEM_WORKS
from morap_dist.solvers.exact.rrap.cells import (
    HIGH,
    LOW,
    MAY_FALL,
    SUBSYSTEM,
    UNITS,
    CellScratch,
    find_amounts,
    halve_cells,
    new_scratch,
    whole_ranges,
)
from morap_dist.solvers.exact.rrap.expansions import Expansions, expand_diagram
from morap_dist.util.arrays import Flags, Floats, Ints
from morap_dist.util.errors import InputError, short_repr
from morap_dist.util.jit import kernel

_FIRST_HALVINGS = 3
# The search for a formula that falls ends after so many halvings, or with so many cells in doubt.
_MOST_HALVINGS, _MOST_CELLS = 40, 50_000
# A fall by less than this share may be rounding.
_ROUNDING = 1e-11
# The most pairs of nodes that are visited in all. Twins that are not found by then stay unsorted.
_MOST_STEPS = 300_000


class CellSpace:
    """A problem's first cells, and the scratch that all of its searches share.

    Raises
    ------
    InputError
        If a resource formula falls as the reliability rises.
    """

    def __init__(self, problem: Problem) -> None:
        self._prepare(rrap_tables(problem))
        _require_rising_formulas(problem, self.cells, self.scratch)

    def _prepare(self, rrap: RrapTables) -> None:
        self.rrap = rrap
        self.in_network = bool(len(self.rrap.diagram))
        self.scratch, self.work = new_scratch(self.rrap), new_workspace(self.rrap)
        self.cells = whole_ranges(self.rrap)
        for _ in range(_FIRST_HALVINGS):
            self.cells = self.halve(self.cells, np.ones(len(self.cells), bool))

    def with_unit_counts(self) -> "CellSpace":
        """Return the space with two more resources: the units, and the places left empty."""
        rrap, rows = self.rrap, whole_ranges(self.rrap)
        empty = rrap.upper[rows[:, SUBSYSTEM].astype(np.int64)] - rows[:, UNITS]
        starts, actions, constants = rrap.program
        program = Program(
            np.append(starts, starts[-1] + np.array([1, 2])),
            np.append(actions, [CONSTANT, CONSTANT]),
            np.column_stack([constants, rows[:, UNITS], empty]),
        )
        space = copy(self)
        space._prepare(
            rrap._replace(program=program, ceilings=np.append(rrap.ceilings, [np.inf] * 2))
        )
        return space

    def halve(self, cells: Floats, chosen: Flags) -> Floats:
        return halve_cells(self.rrap.program, self.rrap.needed, cells, chosen, self.scratch)

    @cached_property
    def expansions(self) -> Expansions:
        """The network's states, for tangent planes."""
        return expand_diagram(self.rrap.diagram, len(self.rrap.needed))

    @cached_property
    def twins(self) -> list[Ints]:
        """The groups of subsystems that can be exchanged."""
        return find_twins(self.rrap)


def _require_rising_formulas(problem: Problem, cells: Floats, scratch: CellScratch) -> None:
    """Raise an InputError that shows where a formula falls or has no value, if one is found to.

    Cells whose slope may be negative are halved until it is not, or a fall shows. Those that stay
    in doubt, as where a slope touches 0, pass: the bounds hold there either way.
    """
    rrap = rrap_tables(problem)
    for _ in range(_MOST_HALVINGS):
        cells = cells[cells[:, MAY_FALL] > 0]
        if not len(cells):
            return
        ends = _amounts_at_ends(rrap.program, cells, scratch)
        wrong = np.isinf(ends).any(axis=2) | (ends[..., 1] < ends[..., 0] * (1 - _ROUNDING))
        if wrong.any():
            index, resource = np.argwhere(wrong)[0]
            raise _refusal(problem, cells[index], resource, ends[index, resource])
        if len(cells) > _MOST_CELLS:
            return
        everything = np.ones(len(cells), bool)
        cells = halve_cells(rrap.program, rrap.needed, cells, everything, scratch)


@kernel
def _amounts_at_ends(program: Program, cells: Floats, scratch: CellScratch) -> Floats:
    """Return the amounts with shape (cells, resources, 2)."""
    ends = np.empty((len(cells), len(program.starts) - 1, 2))
    for index in range(len(cells)):
        for resource in range(ends.shape[1]):
            first, _, last = find_amounts(cells[index], program, resource, scratch)
            ends[index, resource, 0], ends[index, resource, 1] = first, last
    return ends


def _refusal(problem: Problem, cell: Floats, resource: int, ends: Floats) -> InputError:
    definition, name = problem.definition, problem.resources[resource]
    low, high, subsystem = cell[LOW], cell[HIGH], definition.describe_type(int(cell[SUBSYSTEM]))
    if np.isinf(ends).any():
        fault = f"gives no valid amount at reliability {low if np.isinf(ends[0]) else high:.12g}"
    else:
        fault = (
            f"falls from {ends[0]:.12g} to {ends[1]:.12g} as the reliability rises from "
            f"{low:.12g} to {high:.12g}"
        )
    return InputError(
        f"{definition.place}: resources.{name} = {short_repr(definition.formulas[name].text)} "
        f"{fault}, with n = {cell[UNITS]:.0f} for {subsystem}. "
        "The exact solver needs formulas that never fall. Change the formula or "
        "reliability_range, or use a heuristic."
    )


def find_twins(rrap: RrapTables) -> list[Ints]:
    """Return the groups of two or more twins."""
    alike = defaultdict(list)
    for subsystem, needed in enumerate(rrap.needed):
        rows = rrap.program.constants[rrap.first[subsystem] : rrap.first[subsystem + 1]]
        alike[needed, rrap.lower[subsystem], rows.tobytes()].append(subsystem)
    structure, groups = _Symmetries(rrap.diagram.tolist()), []
    for rest in alike.values():
        while len(rest) > 1:
            group = [each for each in rest if structure.is_symmetric(rest[0], each)]
            rest = sorted(set(rest) - set(group))
            groups += [np.array(group)] if len(group) > 1 else []
    return groups


class _Symmetries:
    """Tells whether two subsystems play the same part. In a series system, all do."""

    def __init__(self, rows: list[list[int]]) -> None:
        self._rows, self._steps = rows, 0

    def is_symmetric(self, one: int, other: int) -> bool:
        """Return whether the system behaves alike if only `one` works and if only `other` does."""
        if one == other or not self._rows:
            return True
        rows, root = self._rows, len(self._rows) - 1
        pending, seen = [(root, root)], set()
        while pending:
            if (pair := pending.pop()) in seen:
                continue
            seen.add(pair)
            self._steps += 1
            # Nodes are numbered from the last level up, so the higher one is tested first.
            is_decided, subsystem = max(pair) <= SYSTEM_WORKS, rows[max(pair)][0]
            if self._steps > _MOST_STEPS or (is_decided and pair[0] != pair[1]):
                return False
            if not is_decided:
                left, right = (
                    rows[node][1:]
                    if node > SYSTEM_WORKS and rows[node][0] == subsystem
                    else [node] * 2
                    for node in pair
                )
                if subsystem in (one, other):
                    pending.append((left[subsystem == one], right[subsystem == other]))
                else:
                    pending += zip(left, right, strict=True)
        return True


def drop_unsorted(cells: Floats, twins: list[Ints]) -> Floats:
    """Return the cells that may be part of a design whose twins are in rising order."""
    owners = cells[:, SUBSYSTEM].astype(np.int64)
    starts = np.flatnonzero(np.diff(owners, prepend=-1))
    # A reliability is between 0 and 1, so these sums are in the order of (units, reliability).
    low, high = cells[:, UNITS] + cells[:, LOW], cells[:, UNITS] + cells[:, HIGH]
    least, most = np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)
    for group in twins:
        least[group] = np.maximum.accumulate(least[group])
        most[group[::-1]] = np.minimum.accumulate(most[group[::-1]])
    return cells[(high >= least[owners]) & (low <= most[owners])]
