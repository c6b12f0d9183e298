"""The three ways to call the exact solver."""

from time import monotonic

from morap_dist.problem.model import Problem
from morap_dist.solvers.exact.budget import Budget
from morap_dist.solvers.exact.goal import goal_of
from morap_dist.solvers.exact.heuristic import Heuristic
from morap_dist.solvers.exact.network.search import solve_network
from morap_dist.solvers.exact.series.search import solve_series
from morap_dist.solvers.outcome import Outcome, conclude
from morap_dist.solvers.settings import ExactSettings

REFERENCE_WORK = 10_000_000_000


def search(problem: Problem, settings: ExactSettings, seed: int, history: bool) -> Outcome:
    """The front. It needs no seed, and its only checkpoint is the end."""
    return _solve(problem, False, Budget(deadline=monotonic() + settings.time_limit))


def search_single(problem: Problem, settings: ExactSettings) -> Outcome:
    """The optimum of the problem's single-objective form."""
    return _solve(problem, True, Budget(deadline=monotonic() + settings.time_limit))


def reference(problem: Problem) -> tuple[Outcome, Outcome]:
    """The front and the optimum, within a fixed amount of work: the same on every machine."""
    front = _solve(problem, False, Budget(allowance=REFERENCE_WORK, proof_only=True))
    return front, _solve(problem, True, Budget(allowance=REFERENCE_WORK, proof_only=True))


def _solve(problem: Problem, single: bool, budget: Budget) -> Outcome:
    goal, heuristic = goal_of(problem, single), Heuristic(problem, single)
    if len(problem.tables.diagram):
        designs, proven = solve_network(goal, heuristic, budget)
    else:
        designs, proven = solve_series(goal, budget)
    return conclude(problem, designs, budget.evaluations, single=single, proven=proven)
