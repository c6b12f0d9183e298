"""The compiled steps of a population's life: its generations, and the arrival of migrants."""

from morap_dist.problem.tables import Tables
from morap_dist.solvers.evolution.operators import Operators
from morap_dist.solvers.evolution.population import (
    Genes,
    Population,
    Workspace,
    evaluate_slots,
    order_free_slots,
    set_keys,
)
from morap_dist.solvers.evolution.survival import select_survivors
from morap_dist.solvers.evolution.variation import make_offspring
from morap_dist.solvers.neighbourhood import copy_into
from morap_dist.solvers.rng import Stream
from morap_dist.util.arrays import Floats
from morap_dist.util.intrinsics import expanded
from morap_dist.util.jit import inner, kernel
from morap_dist.util.prefetch import RANDOM_READ_BYTES
from morap_dist.util.sorting import Slots


@expanded
def add_children(
    tables: Tables,
    operators: Operators,
    population: Population,
    work: Workspace,
    stream: Stream,
    members: int,
    count: int,
) -> None:
    """Make and score `count` children, a population at most, in the slots after the members."""
    if population.designs.nbytes > RANDOM_READ_BYTES:
        order_free_slots(population.slots, members, work.ranks)
    make_offspring(tables, operators, population, work, stream, members, count)
    children = population.slots[members : members + count]
    evaluate_slots(tables, operators.summands, population, children, work.chances)
    set_keys(tables, population, children, work.numbers[0])


def _evolve(
    tables: Tables,
    operators: Operators,
    population: Population,
    work: Workspace,
    stream: Stream,
    members: int,
    evaluations: int,
) -> int:
    """Run generations until `evaluations` are spent, and return the number of members."""
    size = len(population.slots) // 2
    while evaluations > 0:
        count = min(size, evaluations)
        add_children(tables, operators, population, work, stream, members, count)
        select_survivors(population, work, members + count, tables.objectives)
        members, evaluations = min(size, members + count), evaluations - count
    return members


def _absorb(
    tables: Tables,
    population: Population,
    work: Workspace,
    members: int,
    designs: Genes,
    totals: Floats,
    rows: Slots,
) -> int:
    """Add these rows of scored designs by survival selection, and return the number of members.

    The members get their keys afresh too, as their band may have moved.
    """
    size, slots = len(population.slots) // 2, population.slots
    for start in range(0, len(rows), size):
        count = members + min(size, len(rows) - start)
        for place in range(members, count):
            row = rows[start + place - members]
            copy_into(population.designs[slots[place], : designs.shape[1]], designs[row])
            copy_into(population.totals[slots[place]], totals[row])
        set_keys(tables, population, slots[:count], work.numbers[0])
        select_survivors(population, work, count, tables.objectives)
        members = min(size, count)
    return members


# Each is compiled for kernels to call and for Python to call. A kernel that only wrapped the inner
# function would take twice as long to compile.
evolve, evolve_kernel = inner(_evolve), kernel(_evolve)
absorb, absorb_kernel = inner(_absorb), kernel(_absorb)
