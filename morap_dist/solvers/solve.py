"""Run one solver once in this process, without Ray or MLflow."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from morap_dist.problem.model import Problem
from morap_dist.problem.tables import LOSS
from morap_dist.solvers.outcome import Outcome
from morap_dist.solvers.registry import configure
from morap_dist.solvers.settings import MAX_SEED
from morap_dist.util.deterministic_math import exp_each
from morap_dist.util.errors import InputError, short_repr

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """One run's outcome in the users' terms. They get its subclass in `api/result.py`."""

    problem: Problem
    outcome: Outcome

    @cached_property
    def front(self) -> "pd.DataFrame":
        """The front as a table with one row for each point, least reliable first.

        The columns are `design`, as text, then `reliability`, `unreliability` and the total of each
        resource. There is one row after a single-objective run, and none if no feasible design was
        found. The names stay the same where `problem.measure` is availability. With the mixed
        strategy, `active_units` counts the units of each subsystem that run from the start.
        """
        import pandas as pd

        designs = pd.array(self.problem.design_texts(self.outcome.designs), dtype="str")
        numbers = self.problem.columns(self.outcome.totals)
        split = self.problem.split_column(self.outcome.designs)
        return pd.DataFrame({"design": designs, **numbers, **split})

    @property
    def best(self) -> dict[str, Any] | None:
        """The front's most reliable row as a dict, or None if no feasible design was found."""
        if not len(self.outcome.designs):
            return None
        [design] = self.problem.design_texts(self.outcome.designs[-1:])
        numbers = self.problem.columns(self.outcome.totals[-1:])
        split = self.problem.split_column(self.outcome.designs[-1:])
        return {
            "design": design,
            **{name: float(value) for name, [value] in numbers.items()},
            **{name: text for name, [text] in split.items()},
        }

    @property
    def evaluations(self) -> int:
        """The number of evaluations that the solver spent."""
        return self.outcome.evaluations

    @property
    def proven(self) -> bool:
        """Whether the result is proven to be the whole front or, with `single`, the optimum.

        Only the exact solver proves results. If `front` is empty, True means that no design is
        feasible.
        """
        return self.outcome.proven

    @property
    def bound(self) -> float | None:
        """With `single`, a value of the objective that no feasible design can beat.

        It is a reliability, or a total of the resource that is minimised, and equals the optimum
        if that is proven, with `reliability_range` to within a tolerance. It is None for a front,
        for a heuristic, and if no design is feasible.

        Examples
        --------
        >>> import morap_dist as md
        >>> result = md.solve("paper-5", single=True)
        >>> result.bound == result.best["reliability"]
        True
        """
        return convert_bound(self.problem, self.outcome)

    @property
    def gap(self) -> float | None:
        """With `reliability_range`, how closely the exact solver's points cover the front.

        For every feasible design, some point has an unreliability and objective resources of at
        most 1 + `gap` times that design's. It is None where there is no such guarantee.
        """
        return self.outcome.gap

    def __repr__(self) -> str:
        return (
            f"<Result for {short_repr(self.problem.name)}: {len(self.outcome.designs)} designs, "
            f"{self.evaluations} evaluations, proven={self.proven}>"
        )


def convert_bound(problem: Problem, outcome: Outcome) -> float | None:
    """Return the outcome's bound as users see it: a reliability, or a total of a resource."""
    if outcome.bound is None or problem.single_column != LOSS:
        return outcome.bound
    return float(exp_each(-np.array([outcome.bound]))[0])


def solve_with(
    problem: Problem,
    solver: Any,
    settings: Mapping[str, Any],
    seed: int,
    single: bool,
    workers: int = 1,
) -> Result:
    """Do as `md.solve` for a loaded problem, with the settings in a mapping.

    A setting named like an argument of `solve` is then checked as a setting, and cannot clash.
    """
    if isinstance(seed, bool) or not isinstance(seed, Integral) or not 0 <= int(seed) <= MAX_SEED:
        raise InputError(f"seed = {short_repr(seed)}: use a whole number from 0 to {MAX_SEED}.")
    if isinstance(workers, bool) or not isinstance(workers, Integral) or int(workers) < 1:
        raise InputError(f"workers = {short_repr(workers)}: use a whole number of at least 1.")
    chosen = configure(solver, settings, problem)
    if single:
        return Result(problem, chosen.run_single(problem, int(seed), workers=int(workers)))
    return Result(problem, chosen.run(problem, int(seed), history=False, workers=int(workers)))
