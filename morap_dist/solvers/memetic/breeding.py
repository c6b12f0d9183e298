"""NSGA-II's offspring, repaired before they are scored."""

from morap_dist.problem.tables import Tables
from morap_dist.solvers.evolution.population import Population, Workspace
from morap_dist.solvers.evolution.variation import vary
from morap_dist.solvers.memetic.buffer import Batch, score_draft, score_draft_if_new
from morap_dist.solvers.memetic.repair import NO_SUBSYSTEM, load_draft, repair
from morap_dist.solvers.neighbourhood import Moves, randomize
from morap_dist.solvers.rng import Stream
from morap_dist.util.jit import kernel


@kernel
def breed(
    tables: Tables,
    moves: Moves,
    stream: Stream,
    batch: Batch,
    count: int,
    population: Population,
    work: Workspace,
    members: int,
    rates: tuple[float, float],
) -> None:
    """Score exactly `count` children, at most a generation; random ones while members lack."""
    children = population.slots[members : members + count]
    if 2 * members < len(population.slots):
        for child in children:
            randomize(tables, stream, population.designs[child])
    else:
        vary(tables, population, work, stream, children, rates)
    for child in children:
        load_draft(tables, batch, population.designs[child])
        repair(tables, moves, stream, batch, NO_SUBSYSTEM)
        # Repeats are paid for too, so that a space smaller than the budget still ends.
        if not score_draft_if_new(tables, batch):
            score_draft(tables, batch)
