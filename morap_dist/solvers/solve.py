"""One run of one solver, with no Ray and no MLflow."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

from morap_dist.problem.loading import load_problem
from morap_dist.problem.model import Problem
from morap_dist.solvers.outcome import Outcome, build_outcome
from morap_dist.solvers.registry import Solver, configure
from morap_dist.solvers.settings import MAX_SEED, ExactSettings
from morap_dist.util.errors import InputError, short_repr

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `solve` found. `front`, `best`, `evaluations` and `proven` are public."""

    problem: Problem
    outcome: Outcome

    @cached_property
    def front(self) -> "pd.DataFrame":
        """The design, reliability, unreliability and resources of each point."""
        import pandas as pd

        designs = pd.array(self.problem.design_texts(self.outcome.designs), dtype="str")
        return pd.DataFrame({"design": designs, **self.problem.columns(self.outcome.totals)})

    @property
    def best(self) -> dict[str, Any] | None:
        """The front's most reliable row, or None if no feasible design was found."""
        if not len(self.outcome.designs):
            return None
        [design] = self.problem.design_texts(self.outcome.designs[-1:])
        numbers = self.problem.columns(self.outcome.totals[-1:])
        return {"design": design, **{name: float(value) for name, [value] in numbers.items()}}

    @property
    def evaluations(self) -> int:
        return self.outcome.evaluations

    @property
    def proven(self) -> bool:
        """Whether the front is known to be exact."""
        return self.outcome.proven

    def __repr__(self) -> str:
        return (
            f"<Result for {self.problem.name!r}: {len(self.outcome.designs)} designs, "
            f"{self.evaluations} evaluations, proven={self.proven}>"
        )


def solve(
    problem: Problem | str | Path,
    solver: str = "exact",
    *,
    seed: int = 0,
    single: bool = False,
    **settings: Any,
) -> Result:
    """Run a solver once. With `single`, find one optimum of the single-objective form."""
    loaded = problem if isinstance(problem, Problem) else load_problem(problem)
    return solve_with(loaded, solver, settings, seed, single)


def solve_with(
    problem: Problem, solver: str, settings: Mapping[str, Any], seed: int, single: bool
) -> Result:
    if isinstance(seed, bool) or not isinstance(seed, Integral) or not 0 <= int(seed) <= MAX_SEED:
        raise InputError(f"seed = {short_repr(seed)}: use a whole number from 0 to {MAX_SEED}.")
    chosen = configure(solver, settings, problem)
    if single and not chosen.single_objective:
        return Result(problem, _run_single(chosen, problem, int(seed)))
    return Result(problem, chosen.run(problem, int(seed), history=False))


def _run_single(solver: Solver, problem: Problem, seed: int) -> Outcome:
    if isinstance(solver.settings, ExactSettings):
        from morap_dist.solvers.exact.solver import search_single

        return search_single(problem, solver.settings)
    front = solver.run(replace(problem, tables=problem.single_tables), seed, history=False)
    return build_outcome(problem, front.designs, front.evaluations, single=True)
