"""The arrays of a population, allocated once so that a generation allocates nothing.

A slot is a row of these arrays. A design stays in its slot, and selection rearranges only lists of
slot numbers.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from morap_dist.problem.evaluator import network_loss
from morap_dist.problem.tables import CERTAIN_FAILURE, LOSS, Tables
from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.jit import inlined, inner
from morap_dist.util.prefetch import RISING_READ_BYTES, prefetch, prefetch_row
from morap_dist.util.simd import FLOAT_LANES, INTEGER_LANES, Vector, add, aligned_zeros, lane, load
from morap_dist.util.sorting import Slots, SortSpace, new_sort_space

# Designs as a population holds them: in 16 bits where the table rows allow, and padded with zeros
# to whole vectors.
Genes = NDArray[Any]

# The column of `keys` after the three sort keys.
UNRELIABILITY = 3
# The violation of a design that is outside its island's band: less than any of a real limit.
_OUT_OF_BAND = 1e-30
_DESIGNS_AHEAD = 8


class Population(NamedTuple):
    """The members and their offspring. Every array but `band` has two slots for each member."""

    # The members' slots, best front first, and then the free slots.
    slots: Slots
    designs: Genes
    totals: Floats
    violations: Floats
    # The sort keys of each slot.
    # Feasible: first resource, loss, second resource or 0, unreliability.
    # Infeasible, once `set_violation_keys` has run: violation, loss, first resource.
    keys: Floats
    # Rank and crowding in one number. Lower is better, and the best feasible front is at most 0.
    fitness: Floats
    # The range of the first resource that the population works on, without its upper end.
    band: Floats


class Workspace(NamedTuple):
    """Scratch arrays that the operators share. None keeps its contents between operators."""

    ordered: Slots
    infeasible: Slots
    copies: Slots
    ranks: Slots
    front_ends: Slots
    sorting: SortSpace
    # These two are for `rank_three_objectives`, and are empty with two objectives.
    projections: Floats
    extents: Ints
    numbers: Floats
    chances: Floats


def choose_gene_type(tables: Tables) -> type:
    """Return the narrowest type for a problem's genes. Each type has its own compiled kernels."""
    return np.uint16 if len(tables.values) <= 2**16 else np.int32


def allocate_population(tables: Tables, size: int) -> Population:
    """Return an empty population for `size` members, whose band is the whole front."""
    room, vectors = 2 * size, -(-(len(tables.first) - 1) // INTEGER_LANES)
    return Population(
        np.arange(room, dtype=np.uint32),
        aligned_zeros(room, vectors * INTEGER_LANES, choose_gene_type(tables)),
        np.zeros((room, tables.values.shape[1])),
        np.zeros(room),
        aligned_zeros(room, FLOAT_LANES, np.float64),
        np.zeros(room),
        np.array([-np.inf, np.inf]),
    )


def allocate_workspace(tables: Tables, size: int) -> Workspace:
    """Return a workspace for populations of up to `size` members."""
    room = 2 * size
    projected = room if tables.objectives == 3 else 0
    ordered, infeasible, copies, ranks, front_ends = np.zeros((5, room + 1), np.uint32)
    return Workspace(
        ordered,
        infeasible,
        copies,
        ranks,
        front_ends,
        sorting=new_sort_space(room),
        projections=np.zeros((4 * projected, 2)),
        extents=np.zeros((projected, 3), np.int64),
        numbers=np.zeros((3, room + 2)),
        chances=np.zeros((len(tables.diagram), 2)),
    )


def pack_summands(tables: Tables) -> Floats:
    """Return the first three columns of the table with one vector in each row, and then zeros."""
    summands = aligned_zeros(len(tables.values) + 1, FLOAT_LANES, np.float64)
    summands[:-1, : min(3, tables.values.shape[1])] = tables.values[:, :3]
    return summands


@inlined
def _at_most(value: float, most: float) -> float:
    """Return the lesser number in one instruction, where `min` would look for NaN too."""
    return value if value < most else most


@inlined
def round_for_ties(value: float) -> float:
    """Round to 40 bits, about 12 digits, so that sums taken in another order compare equal.

    This approximates the tie rule of `pareto.ties.tie_levels`, which has to sort each whole column
    and is too slow for every generation. Rounding needs only the value itself (Veltkamp's
    splitting, with 8193 = 2**13 + 1), but can separate two tied values that straddle a rounding
    boundary. That affects only which designs survive: `build_outcome` applies the true rule to
    every reported front. Seeded results depend on these exact bits.
    """
    value = _at_most(value, 1e300)
    magnified = value * 8193.0
    return magnified - (magnified - value)


@inlined
def _approximate_unreliability(loss: float) -> float:
    """Return 1 - exp(-loss) to five digits, with no branch. Crowding distances need no more."""
    part = loss / 8.0
    growth = part * (1.0 + part * (1 / 2 + part * (1 / 6 + part * (1 / 24 + part * (1 / 120)))))
    for _ in range(3):
        growth = _at_most(growth * (2.0 + growth), 1e100)
    return growth / (1.0 + growth)


@inner
def set_keys(tables: Tables, population: Population, slots: Slots, scratch: Floats) -> None:
    """Derive the violations and keys of the designs in `slots` from their totals.

    The violation is the evaluator's `total_violation`, summed over the limited columns alone.

    A design past the upper end of the band is slightly infeasible. One below the lower end gets no
    credit for being so cheap, but still competes: if it beats a member, the member should go.
    """
    keys, totals, violations = population.keys, population.totals, population.violations
    for index in range(len(slots)):
        slot = slots[index]
        scratch[index], violations[slot] = totals[slot, LOSS], 0.0
        keys[slot, 0] = round_for_ties(totals[slot, 1])
        keys[slot, 1] = round_for_ties(totals[slot, LOSS])
        keys[slot, 2] = round_for_ties(totals[slot, 2]) if tables.objectives == 3 else 0.0
    # In a loop of its own, this compiles to vector instructions.
    for index in range(len(slots)):
        scratch[index] = _approximate_unreliability(scratch[index])
    for index in range(len(slots)):
        keys[slots[index], UNRELIABILITY] = scratch[index]
    for column in range(len(tables.ceilings)):
        ceiling = tables.ceilings[column]
        if ceiling < np.inf:
            scale = ceiling if ceiling > 0.0 else 1.0
            for slot in slots:
                total = totals[slot, column]
                violations[slot] += (total - _at_most(total, ceiling)) / scale
    low, high = population.band[0], population.band[1]
    if low > -np.inf or high < np.inf:
        for slot in slots:
            cost = keys[slot, 0]
            keys[slot, 0] = low if cost < low else cost
            violations[slot] += _OUT_OF_BAND * (cost / high) * (cost >= high)


@inlined
def set_violation_keys(population: Population, slots: Slots) -> None:
    """Give infeasible designs their sort keys. Most generations have no need to sort those."""
    for slot in slots:
        population.keys[slot, 0] = round_for_ties(population.violations[slot])
        population.keys[slot, 2] = round_for_ties(population.totals[slot, 1])


@inlined
def _load_summand(summands: Floats, designs: Genes, slot: int, gene: int) -> Vector:
    # Indexing from the start of the table makes the width a constant, which saves a product.
    return load(summands, 0, FLOAT_LANES * np.int64(designs[slot, np.uint64(gene)]))


@inlined
def _add_pair(summands: Floats, designs: Genes, slot: int, gene: int) -> Vector:
    return add(
        _load_summand(summands, designs, slot, gene),
        _load_summand(summands, designs, slot, gene + 1),
    )


@inlined
def _store_sums(totals: Floats, slot: int, sums: Vector) -> None:
    totals[slot, np.uint32(min(2, totals.shape[1] - 1))] = lane(sums, 2)
    totals[slot, LOSS], totals[slot, 1] = _at_most(lane(sums, 0), CERTAIN_FAILURE), lane(sums, 1)


@inner
def evaluate_slots(
    tables: Tables, summands: Floats, population: Population, slots: Slots, chances: Floats
) -> None:
    """Set the totals of the designs in `slots`.

    This is the evaluator's `evaluate_into` on vectors. It adds in the same order, so the bits are
    the same. Two designs are summed side by side, to hide the latency of addition.
    """
    designs, totals, genes = population.designs, population.totals, len(tables.first) - 1
    prefetched = (len(slots) - 1) * (designs.nbytes > RISING_READ_BYTES)
    for index in range(0, len(slots), 2):
        if index + _DESIGNS_AHEAD < prefetched:
            for later in range(index + _DESIGNS_AHEAD, index + _DESIGNS_AHEAD + 2):
                prefetch_row(designs, slots[np.uint32(later)])
                prefetch(totals, slots[np.uint32(later)] * totals.strides[0])
        one, other = slots[np.uint32(index)], slots[np.uint32(min(index + 1, len(slots) - 1))]
        sums = other_sums = load(summands, len(summands) - 1, 0)
        for pair in range(genes >> 1):
            sums = add(sums, _add_pair(summands, designs, one, 2 * pair))
            other_sums = add(other_sums, _add_pair(summands, designs, other, 2 * pair))
        if genes & 1:
            sums = add(sums, _load_summand(summands, designs, one, genes - 1))
            other_sums = add(other_sums, _load_summand(summands, designs, other, genes - 1))
        _store_sums(totals, one, sums)
        _store_sums(totals, other, other_sums)
    for column in range(3, totals.shape[1]):
        for slot in slots:
            total = 0.0
            for gene in range(genes):
                total += tables.values[np.uint32(designs[slot, gene]), column]
            totals[slot, column] = total
    if len(tables.diagram):
        for slot in slots:
            totals[slot, LOSS] = network_loss(tables, designs[slot], chances)


@inner
def order_free_slots(slots: Slots, members: int, is_free: Slots) -> None:
    """Put the slots after the members in rising order, so that children lie one after another."""
    for slot in range(len(slots)):
        is_free[slot] = 1
    for slot in slots[:members]:
        is_free[slot] = 0
    place, slot = members, 0
    while place < len(slots):
        slots[place] = slot
        place, slot = place + is_free[slot], slot + 1
