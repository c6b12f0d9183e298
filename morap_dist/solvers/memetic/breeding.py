"""The breeding operator, which makes NSGA-II's offspring and repairs them before scoring."""

from morap_dist.problem.tables import Tables
from morap_dist.solvers.evolution.operators import Operators
from morap_dist.solvers.evolution.population import Population, Workspace
from morap_dist.solvers.evolution.variation import make_offspring
from morap_dist.solvers.memetic.buffer import EvaluationBuffer, score_draft, score_draft_if_new
from morap_dist.solvers.memetic.repair import NO_SUBSYSTEM, load_draft, repair
from morap_dist.solvers.neighbourhood import Moves, copy_into
from morap_dist.solvers.rng import Stream
from morap_dist.util.jit import kernel


@kernel
def breed(
    tables: Tables,
    moves: Moves,
    stream: Stream,
    buffer: EvaluationBuffer,
    count: int,
    population: Population,
    work: Workspace,
    members: int,
    operators: Operators,
) -> None:
    """Score exactly `count` children, which may be one generation at most."""
    make_offspring(tables, operators, population, work, stream, members, count)
    for child in population.slots[members : members + count]:
        copy_into(buffer.draft, population.designs[child])
        load_draft(tables, buffer, buffer.draft)
        repair(tables, moves, stream, buffer, NO_SUBSYSTEM)
        # A repeated design counts too, so the run ends even if the budget exceeds the search space.
        if not score_draft_if_new(tables, buffer):
            score_draft(tables, buffer)
