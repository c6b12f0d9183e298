"""Check that no resource formula falls as the units' reliability rises."""

import numpy as np

from morap_dist.problem.ranged.model import RangedProblem
from morap_dist.problem.ranged.program import Program
from morap_dist.solvers.exact.ranged.cells import (
    HIGH,
    LOW,
    MAY_FALL,
    ROW,
    SUBSYSTEM,
    UNITS,
    Scratch,
    amount_at,
    halve_cells,
)
from morap_dist.util.arrays import Floats
from morap_dist.util.errors import InputError, short_repr
from morap_dist.util.jit import kernel

_MOST_HALVINGS = 40
_MOST_CELLS = 50_000
# A fall by less than this share may be rounding.
_ROUNDING = 1e-11


def require_rising_formulas(problem: RangedProblem, cells: Floats, scratch: Scratch) -> None:
    """Raise an InputError that shows where a formula falls or has no value, if one is found to.

    Cells whose slope may be negative are halved until it is not, or a fall shows. Those that stay
    in doubt, as where a slope touches 0, pass: the bounds hold there either way.
    """
    ranged = problem.ranged
    for _ in range(_MOST_HALVINGS):
        cells = cells[cells[:, MAY_FALL] > 0]
        if not len(cells):
            return
        ends = _amounts_at_ends(ranged.program, cells, scratch)
        wrong = np.isinf(ends).any(axis=2) | (ends[..., 1] < ends[..., 0] * (1 - _ROUNDING))
        if wrong.any():
            index, resource = np.argwhere(wrong)[0]
            raise _refusal(problem, cells[index], resource, ends[index, resource])
        if len(cells) > _MOST_CELLS:
            return
        everything = np.ones(len(cells), bool)
        cells = halve_cells(ranged.program, ranged.needed, cells, everything, scratch)


@kernel
def _amounts_at_ends(program: Program, cells: Floats, scratch: Scratch) -> Floats:
    """Return the amounts with shape (cells, resources, 2)."""
    ends = np.empty((len(cells), len(program.starts) - 1, 2))
    for index in range(len(cells)):
        row = int(cells[index, ROW])
        for resource in range(ends.shape[1]):
            for end in range(2):
                at = cells[index, HIGH if end else LOW]
                ends[index, resource, end] = amount_at(program, resource, row, at, scratch.values)
    return ends


def _refusal(problem: RangedProblem, cell: Floats, resource: int, ends: Floats) -> InputError:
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
