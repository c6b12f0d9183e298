"""`solve`, which runs one solver once in this process, without Ray or MLflow."""

from collections.abc import Callable
from typing import Any

from morap_dist.api.result import Result, solve_with
from morap_dist.problem.loading import Source, load_problem
from morap_dist.problem.schema import ProblemFile
from morap_dist.solvers.registry import BUILT_IN
from morap_dist.util.errors import InputError


class _NotGiven:
    """The default of `workers`, for which any real value might be a setting of a user's solver."""

    def __repr__(self) -> str:
        return "1"


_NOT_GIVEN = _NotGiven()


def solve(
    problem: Source,
    solver: str | Callable[..., Any] = "exact",
    *,
    seed: int = 0,
    single: bool = False,
    workers: Any = _NOT_GIVEN,
    **settings: Any,
) -> Result:
    """Run one solver once on a problem, and return the front that it finds.

    It stores no results. To compare solvers over many seeds, use `run_study`. A built-in solver
    runs in this process, and your own in a fork of it.

    Parameters
    ----------
    problem : Problem, str, Path, DataFrame or dict
        A loaded problem, or anything that `load_problem` takes.
    solver : str or callable, default "exact"
        - "exact" finds the whole front with a proof. If its time runs out, it returns the best
        designs so far and `proven` is False.
        - "memetic" is the heuristic to use where "exact" runs out of time.
        - "nsga2" is NSGA-II, whose front has at most `population` points unless `archive` is set.
        - "spea2", "nsga3", "sms-emoa", "moead", "paes" and "mopso" are its published rivals, and
        "random" is random search. See docs/solvers.md.
        - "ky" and "rm" are reconstructions of the heuristics of Kim and Yum and of Ravi, Murty and
        Reddy. They always solve the single-objective form.
        - Your own `function(problem, rng, **settings)`, or "module:function" for one in a module
        that is in the working directory or installed. See docs/own-solver.md.
    seed : int, default 0
        From 0 to 2**63 - 1. A built-in heuristic gives the same result for a seed on every machine.
        "exact" ignores it.
    single : bool, default False
        Find one best design of the problem's single-objective form, in place of a front.
    workers : int, default 1
        For a solver with islands: the number of threads that advance them, of which at most
        one for each island is used. With a slow `system_model`, it is the number of processes that
        share its calls. The result is the same for any number. Your own solver receives it as a
        setting.
    **settings
        The solver's settings, which are listed below.

    Returns
    -------
    Result
        It has `front`, a DataFrame of the designs found, least reliable first; `best`, the last row
        as a dict, or None if no feasible design was found; the `knee`; `plot()`; `evaluations`;
        `proven`; and, with `single`, the `bound` that no feasible design can beat.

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
    max_seconds : float, optional
        For all but "exact": a budget of time, which also replaces those defaults. The result then
        depends on the machine and its load.
    start : str, Path or list of str, optional
        For all but "exact": designs to start from, as their words joined by ";", or a CSV file with
        a column `design`. Each counts as an evaluation.
    population : int, default 100
        The number of designs on all islands together. The settings down to `placement` are those
        of "memetic", "nsga2" and its rivals, but "paes" has no crossover, "mopso" neither operator,
        and "random" only `encoding`.
    generations : int, default 150
        A run takes `population * (generations + 1)` evaluations.
    crossover : {"one-point", "two-point", "uniform", "sbx"}, default "one-point"
        How two parents make two children. "sbx" is simulated binary crossover. With
        `reliability_range` it is the default, and so is "polynomial" mutation.
    crossover_rate : float, default 0.9
        The probability of crossover for each pair of parents.
    mutation : {"reset", "step", "polynomial"}, default "reset"
        How a gene changes: to any other value, by one unit, or most likely to a value nearby.
    mutation_rate : float, default 1 / genes
        The probability of mutation for each gene.
    encoding : {"ways", "units"}, default "ways"
        With "ways", a gene picks among a subsystem's useful ways to fill it, in order of
        reliability. With "units", it is the number of units of one row of the table, and nothing
        is pruned. Your own solver takes it too, but "memetic" needs "ways".
    islands : int, default 1
        The number of islands, each of which needs at least two designs.
    topology : {"ring", "star", "full", "random", "none", "bands"}, default "bands"
        Which islands send migrants to which. With "bands", each island works on its
        own stretch of the front and receives the designs that belong there.
    migration_interval : int, default 10
        The number of generations between exchanges of migrants.
    migrants : int, default 2
        The number of designs sent along each route, at most as many as an island holds.
        "bands" ignores it.
    placement : {"auto", "together", "spread"}, default "auto"
        Where a study runs the islands. It has no effect here.
    archive : bool, default False
        For "nsga2" and its rivals: return every non-dominated design seen, not only those of the
        last population.
    neighbours : int, default 20
        For "moead": the number of subproblems that a child is bred from and offered to.
    replacements : int, default 5
        For "moead": the most subproblems that one child may take.
    divisions : int, default 30
        For "paes" and "mopso": the cells along each objective of the grid that thins the archive.
    inertia : float, default 0.4
        For "mopso": the share of its velocity that a particle keeps.
    acceleration : float, default 1.5
        For "mopso": the largest weight of the pulls to a particle's best design and its leader.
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
    loaded = load_problem(problem)
    built_in = BUILT_IN.get(solver) if isinstance(solver, str) else None
    if built_in and (key := min(settings.keys() & ProblemFile.model_fields.keys(), default="")):
        raise InputError(
            f"solver {solver}: '{key}' is no setting of a solver, but a key of the problem. Give "
            "it to load_problem."
        )
    if workers is _NOT_GIVEN:
        workers = 1
    elif not built_in:
        settings["workers"], workers = workers, 1
    return solve_with(loaded, solver, settings, seed, single, workers)
