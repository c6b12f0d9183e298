"""A population's arrays. Designs stay in their slots; only lists of slots are rearranged."""

from typing import NamedTuple

import numpy as np

from morap_dist.problem.evaluator import evaluate_into, violation_of
from morap_dist.problem.tables import LOSS, Tables
from morap_dist.util.arrays import Designs, Floats, Ints
from morap_dist.util.jit import inner
from morap_dist.util.sorting import Slots, SortSpace, new_sort_space

# The column of `keys` after the three sort keys.
UNRELIABILITY = 3


class Population(NamedTuple):
    """Room for the members and as many newcomers."""

    # The members first, the best front leading; then the free slots.
    slots: Slots
    designs: Designs
    totals: Floats
    violations: Floats
    # Feasible: first resource, loss, second resource or 0, unreliability.
    # Infeasible: violation, loss, first resource.
    keys: Floats
    # Rank and crowding in one number. Lower is better, and the best feasible front is at most 0.
    fitness: Floats


class Workspace(NamedTuple):
    """Scratch arrays. Nothing in them outlives a call."""

    ordered: Slots
    infeasible: Slots
    copies: Slots
    ranks: Slots
    front_ends: Slots
    sorting: SortSpace
    steps: Slots
    stairs: Ints
    numbers: Floats
    chances: Floats


def allocate(tables: Tables, size: int) -> tuple[Population, Workspace]:
    room = 2 * size
    staircases = room if tables.objectives == 3 else 0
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
        steps=np.zeros(4 * staircases, np.uint32),
        stairs=np.zeros((staircases, 3), np.int64),
        numbers=np.zeros((3, room + 2)),
        chances=np.zeros((len(tables.diagram), 2)),
    )


@inner
def _rounded(value: float) -> float:
    """To 40 bits, about 12 digits, so that sums taken in another order are seen as copies."""
    scaled = min(value, 1e300) * 8193.0
    return scaled - (scaled - min(value, 1e300))


@inner
def _rough_unreliability(loss: float) -> float:
    """1 - exp(-loss) to five digits, which crowding needs no more than, and with no branch."""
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
        violation = violation_of(tables.ceilings, totals[slot])
        population.violations[slot] = violation
        cost = _rounded(totals[slot, 1])
        third = _rounded(totals[slot, 2]) if tables.objectives == 3 else 0.0
        keys[slot, 0] = _rounded(violation) if violation > 0.0 else cost
        keys[slot, 1] = _rounded(totals[slot, LOSS])
        keys[slot, 2] = cost if violation > 0.0 else third
        keys[slot, UNRELIABILITY] = _rough_unreliability(totals[slot, LOSS])


@inner
def score(tables: Tables, population: Population, slots: Slots, chances: Floats) -> None:
    for slot in slots:
        evaluate_into(tables, population.designs[slot], population.totals[slot], chances)
    set_keys(tables, population, slots)
