"""The three ways to call the exact solver."""

from morap_dist.problem.model import Problem
from morap_dist.solvers.exact.archive import Archive
from morap_dist.solvers.exact.budget import GRACE_WORK, Budget, timed_budget
from morap_dist.solvers.exact.goal import goal_of
from morap_dist.solvers.exact.network.branch_and_bound import solve_network
from morap_dist.solvers.exact.primal_heuristic import Heuristic
from morap_dist.solvers.exact.series.strategy import solve_series
from morap_dist.solvers.outcome import Outcome, build_outcome
from morap_dist.solvers.settings import ExactSettings

REFERENCE_FRONT_WORK = 15_000_000_000
REFERENCE_OPTIMUM_WORK = 5_000_000_000


def search(problem: Problem, settings: ExactSettings, seed: int, history: bool) -> Outcome:
    """The front. It needs no seed, and its only checkpoint is the end."""
    with timed_budget(settings.time_limit) as budget:
        return solve_within(problem, budget, single=False)


def search_single(problem: Problem, settings: ExactSettings) -> Outcome:
    """The optimum of the problem's single-objective form."""
    with timed_budget(settings.time_limit) as budget:
        return solve_within(problem, budget, single=True)


def reference(problem: Problem) -> tuple[Outcome, Outcome]:
    """The front and the optimum, within a fixed amount of work: the same on every machine."""
    front = Budget(allowance=REFERENCE_FRONT_WORK, proof_only=True)
    optimum = Budget(allowance=REFERENCE_OPTIMUM_WORK, proof_only=True)
    return solve_within(problem, front, single=False), solve_within(problem, optimum, single=True)


def solve_within(problem: Problem, budget: Budget, *, single: bool) -> Outcome:
    goal = goal_of(problem, single)
    archive = Archive(goal)
    heuristic = Heuristic(problem, goal, archive)
    is_network = bool(len(problem.tables.diagram))
    if is_network:
        proven = solve_network(goal, archive, heuristic, budget)
    else:
        proven = solve_series(goal, archive, budget)
    # A series search finds good designs at once, unless the limits leave very few.
    if not proven and (not len(archive) or (is_network and not heuristic.started)):
        budget.grant_grace()
        heuristic.advance(GRACE_WORK, budget)
    designs, _ = archive.best()
    proven = proven and not archive.overflowed
    return build_outcome(problem, designs, budget.evaluations, single=single, proven=proven)
