"""The arrays of a population, allocated once so that a generation allocates nothing.

A slot is a row of these arrays. A design stays in its slot, and selection rearranges only lists of
slot numbers.
"""

from typing import NamedTuple

import numpy as np

from morap_dist.problem.evaluator import evaluate_into, total_violation
from morap_dist.problem.tables import LOSS, Tables
from morap_dist.util.arrays import Designs, Floats, Ints
from morap_dist.util.jit import inner
from morap_dist.util.sorting import Slots, SortSpace, new_sort_space

# The column of `keys` after the three sort keys.
UNRELIABILITY = 3


class Population(NamedTuple):
    """The members and their offspring. Every array has two slots for each member."""

    # The members' slots, best front first, and then the free slots.
    slots: Slots
    designs: Designs
    totals: Floats
    violations: Floats
    # The sort keys of each slot.
    # Feasible: first resource, loss, second resource or 0, unreliability.
    # Infeasible: violation, loss, first resource.
    keys: Floats
    # Rank and crowding in one number. Lower is better, and the best feasible front is at most 0.
    fitness: Floats


class Workspace(NamedTuple):
    """Scratch arrays that the operators share. None keeps its contents between operators."""

    ordered: Slots
    infeasible: Slots
    copies: Slots
    ranks: Slots
    front_ends: Slots
    sorting: SortSpace
    # These two are for `rank_three_objectives`, and are empty with two objectives.
    projections: Slots
    extents: Ints
    numbers: Floats
    chances: Floats


def allocate_population(tables: Tables, size: int) -> tuple[Population, Workspace]:
    """Return an empty population for `size` members, and its workspace."""
    room = 2 * size
    projected = room if tables.objectives == 3 else 0
    population = Population(
        np.arange(room, dtype=np.uint32),
        np.zeros((room, len(tables.first) - 1), np.int32),
        np.zeros((room, tables.values.shape[1])),
        np.zeros(room),
        np.zeros((room, 4)),
        np.zeros(room),
    )
    ordered, infeasible, copies, ranks, front_ends = np.zeros((5, room + 1), np.uint32)
    return population, Workspace(
        ordered,
        infeasible,
        copies,
        ranks,
        front_ends,
        new_sort_space(room),
        projections=np.zeros(4 * projected, np.uint32),
        extents=np.zeros((projected, 3), np.int64),
        numbers=np.zeros((3, room + 2)),
        chances=np.zeros((len(tables.diagram), 2)),
    )


@inner
def _round_for_ties(value: float) -> float:
    """Round to 40 bits, about 12 digits, so that sums taken in another order compare equal.

    This approximates the tie rule of `pareto.ties.tie_levels`, which has to sort each whole column
    and is too slow for every generation. Rounding needs only the value itself (Veltkamp's
    splitting, with 8193 = 2**13 + 1), but can separate two tied values that straddle a rounding
    boundary. That affects only which designs survive: `build_outcome` applies the true rule to
    every reported front. Seeded results depend on these exact bits.
    """
    magnified = min(value, 1e300) * 8193.0
    return magnified - (magnified - min(value, 1e300))


@inner
def _approximate_unreliability(loss: float) -> float:
    """Return 1 - exp(-loss) to five digits, with no branch. Crowding distances need no more."""
    part = loss / 8.0
    growth = part * (1.0 + part * (1 / 2 + part * (1 / 6 + part * (1 / 24 + part * (1 / 120)))))
    for _ in range(3):
        growth = min(growth * (2.0 + growth), 1e100)
    return growth / (1.0 + growth)


@inner
def set_keys(tables: Tables, population: Population, slots: Slots) -> None:
    """Derive the violations and keys of the designs in `slots` from their totals."""
    keys, totals = population.keys, population.totals
    for slot in slots:
        violation = total_violation(tables.ceilings, totals[slot])
        population.violations[slot] = violation
        cost = _round_for_ties(totals[slot, 1])
        third = _round_for_ties(totals[slot, 2]) if tables.objectives == 3 else 0.0
        keys[slot, 0] = _round_for_ties(violation) if violation > 0.0 else cost
        keys[slot, 1] = _round_for_ties(totals[slot, LOSS])
        keys[slot, 2] = cost if violation > 0.0 else third
        keys[slot, UNRELIABILITY] = _approximate_unreliability(totals[slot, LOSS])


@inner
def evaluate_slots(tables: Tables, population: Population, slots: Slots, chances: Floats) -> None:
    """Evaluate the designs in `slots`, and set their totals, violations and sort keys."""
    for slot in slots:
        evaluate_into(tables, population.designs[slot], population.totals[slot], chances)
    set_keys(tables, population, slots)
