"""The compiled generations of a population with real genes."""

from morap_dist.problem.ranged.evaluator import RangedTables
from morap_dist.problem.ranged.evaluator import Workspace as Scratch
from morap_dist.problem.tables import Tables
from morap_dist.solvers.evolution.population import Population, Workspace, set_keys
from morap_dist.solvers.evolution.survival import select_survivors
from morap_dist.solvers.neighbourhood import copy_into
from morap_dist.solvers.real_coded.scoring import score_genes
from morap_dist.solvers.real_coded.variation import RealOperators, make_children
from morap_dist.solvers.rng import Stream
from morap_dist.util.arrays import Floats
from morap_dist.util.jit import kernel


@kernel
def evolve_genes(
    tables: Tables,
    ranged: RangedTables,
    scratch: Scratch,
    operators: RealOperators,
    population: Population,
    work: Workspace,
    stream: Stream,
    members: int,
    evaluations: int,
    seen_designs: Floats,
    seen_totals: Floats,
) -> int:
    """Run generations until `evaluations` are spent, and return the number of members.

    The children are copied to the last two arrays, as far as those have rows.
    """
    size, spent = len(population.slots) // 2, 0
    while spent < evaluations:
        children = population.slots[members : members + min(size, evaluations - spent)]
        make_children(ranged, operators, population, work.ordered, stream, members, children)
        for child in children:
            score_genes(ranged, population.designs[child], population.totals[child], scratch)
            if spent < len(seen_designs):
                copy_into(seen_designs[spent], population.designs[child])
                copy_into(seen_totals[spent], population.totals[child])
            spent += 1
        set_keys(tables, population, children, work.numbers[0])
        select_survivors(population, work, members + len(children), tables.objectives)
        members = min(size, members + len(children))
    return members
