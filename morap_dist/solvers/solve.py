"""`solve`, which runs one solver once in this process, without Ray or MLflow."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from morap_dist.problem.loading import load_problem
from morap_dist.problem.model import Problem
from morap_dist.problem.tables import LOSS
from morap_dist.solvers.outcome import Outcome
from morap_dist.solvers.registry import BUILT_IN, configure
from morap_dist.solvers.settings import MAX_SEED
from morap_dist.util.deterministic_math import exp_each
from morap_dist.util.errors import InputError, short_repr

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The result of `solve`.

    Attributes
    ----------
    front : pandas.DataFrame
        The non-dominated feasible designs found, least reliable first.
    best : dict or None
        The most reliable row of `front`, or None if it is empty.
    evaluations : int
        The number of evaluations that the solver spent.
    proven : bool
        Whether the result is proven exact.
    bound : float or None
        With `single`, a value of the objective that no feasible design can beat.
    gap : float or None
        With `reliability_range`, the share within which the exact solver's points cover the front.

    Examples
    --------
    >>> result = solve("paper-5", "nsga2", population=50, generations=100)
    >>> list(result.front.columns)
    ['design', 'reliability', 'unreliability', 'cost', 'weight']
    >>> result.best == result.front.iloc[-1].to_dict()
    True
    >>> result.evaluations, result.proven
    (5050, False)
    """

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
        >>> result = solve("paper-5", single=True)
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
            f"<Result for {self.problem.name!r}: {len(self.outcome.designs)} designs, "
            f"{self.evaluations} evaluations, proven={self.proven}>"
        )


def convert_bound(problem: Problem, outcome: Outcome) -> float | None:
    """Return the outcome's bound as users see it: a reliability, or a total of a resource."""
    if outcome.bound is None or problem.single_column != LOSS:
        return outcome.bound
    return float(exp_each(-np.array([outcome.bound]))[0])


class _NotGiven:
    """The default of `workers`, for which any real value might be a setting of a user's solver."""

    def __repr__(self) -> str:
        return "1"


_NOT_GIVEN = _NotGiven()


def solve(
    problem: Problem | str | Path,
    solver: str = "exact",
    *,
    seed: int = 0,
    single: bool = False,
    workers: Any = _NOT_GIVEN,
    **settings: Any,
) -> Result:
    """Run one solver once on a problem, and return the front that it finds.

    The run takes place in this process and stores no results. To compare solvers over many seeds,
    use `run_study`.

    Parameters
    ----------
    problem : Problem, str or Path
        A problem from `load_problem`, the name of a built-in problem, or a problem file's path.
    solver : str, default "exact"
        - "exact" finds the whole front with a proof. If its time runs out, it returns the best
        designs so far and `proven` is False.
        - "memetic" is the heuristic to use where "exact" runs out of time.
        - "nsga2" is NSGA-II, whose front has at most `population` points unless `archive` is set.
        - "ky" and "rm" are reconstructions of the heuristics of Kim and Yum and of Ravi, Murty and
        Reddy. They always solve the single-objective form.
        - "module:function" is your own `function(problem, rng, **settings)`, in a module that is in
        the working directory or installed. See docs/own-solver.md.
    seed : int, default 0
        From 0 to 2**63 - 1. A built-in heuristic gives the same result for a seed on every machine.
        "exact" ignores it.
    single : bool, default False
        Find one best design of the problem's single-objective form, in place of a front.
    workers : int, default 1
        For "nsga2" and "memetic": the number of threads that advance the islands, of which at most
        one for each island is used. The result is the same for any number. The other built-in
        solvers ignore it, and your own solver receives it as a setting.
    **settings
        The solver's settings, which are listed below.

    Returns
    -------
    Result
        It has `front`, a DataFrame of the designs found, least reliable first; `best`, the last row
        as a dict, or None if no feasible design was found; `evaluations`; `proven`; and, with
        `single`, the `bound` that no feasible design can beat.

    Raises
    ------
    InputError
        If the problem cannot be loaded, or the solver, the seed or a setting is invalid.

    Other Parameters
    ----------------
    time_limit : float, default 60
        For "exact": the time allowed, in seconds.
    max_evaluations : int, optional
        For all but "exact": a budget that is never exceeded. Given without `generations` or
        `iterations`, it replaces their default.
    population : int, default 100
        For "nsga2" and "memetic", like all the settings down to `placement`: the number of designs
        on all islands together.
    generations : int, default 150
        A run takes `population * (generations + 1)` evaluations.
    crossover : {"one-point", "two-point", "uniform", "sbx"}, default "one-point"
        How two parents make two children. "sbx" is simulated binary crossover. With
        `reliability_range` it is the default, and so is "polynomial" mutation.
    crossover_rate : float, default 0.9
        The probability of crossover for each pair of parents.
    mutation : {"reset", "step", "polynomial"}, default "reset"
        How a gene changes: to any other value, by one unit, or most likely to a value nearby.
    mutation_rate : float, default 1 / subsystems
        The probability of mutation for each gene. With `reliability_range` a subsystem has two
        genes, and the default is half as large.
    islands : int, default 1
        The number of islands, each of which needs at least two designs.
    topology : {"ring", "star", "full", "random", "none", "bands"}, default "ring"
        Which islands send migrants to which. With "bands", the one to prefer, each island works on
        its own stretch of the front and receives the designs that belong there.
    migration_interval : int, default 10
        The number of generations between exchanges of migrants.
    migrants : int, default 2
        The number of designs sent along each route, at most as many as an island holds.
        "bands" ignores it.
    placement : {"auto", "together", "spread"}, default "auto"
        Where a study runs the islands. It has no effect here.
    archive : bool, default False
        For "nsga2": return every non-dominated design seen, not only those of the last population.
    iterations : int, default 1000
        For "ky", the most excursions. For "rm", the number of temperatures.
    excursion : float, default 0.2
        For "ky": how far past its limit a total may go, as a share of the limit.
    cooling : float, default 0.06
        For "rm": the temperature is `exp(-cooling * step)`.

    Examples
    --------
    Find the exact front, and its most reliable design:

    >>> import morap_dist as md
    >>> exact = md.solve("paper-5")
    >>> exact.proven
    True
    >>> exact.best["design"], round(exact.best["reliability"], 4)
    ('2 2 3 3 3', 0.9535)

    Run NSGA-II on a budget:

    >>> md.solve("paper-5", "nsga2", seed=1, population=50, max_evaluations=2000).evaluations
    2000
    """
    loaded = problem if isinstance(problem, Problem) else load_problem(problem)
    if workers is _NOT_GIVEN:
        workers = 1
    elif solver not in BUILT_IN:
        settings["workers"], workers = workers, 1
    return solve_with(loaded, solver, settings, seed, single, workers)


def solve_with(
    problem: Problem,
    solver: str,
    settings: Mapping[str, Any],
    seed: int,
    single: bool,
    workers: int = 1,
) -> Result:
    """Do as `solve` for a loaded problem, with the settings in a mapping.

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
