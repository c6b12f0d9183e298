"""Run a user's function on a view of the problem that counts, limits and records evaluations."""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import numpy as np

from morap_dist.problem.model import Problem
from morap_dist.solvers.custom.budget_stop import BudgetStop
from morap_dist.solvers.custom.evaluation_counter import EvaluationCounter
from morap_dist.solvers.custom.function import CustomSettings, open_function
from morap_dist.solvers.custom.search_problem import SearchProblem
from morap_dist.solvers.outcome import Outcome, build_history, build_outcome
from morap_dist.usercode.isolation import take_over_process
from morap_dist.usercode.seeding import seed_global_generators

# A user's function with its settings bound.
Search = Callable[[SearchProblem, np.random.Generator], Any]


def search(problem: Problem, settings: CustomSettings, seed: int, history: bool) -> Outcome:
    """Load the user's function from its sources, and run it."""
    keywords = settings.keywords | dict.fromkeys(settings.seed_names, seed)
    with open_function(settings) as function:
        return run_function(
            partial(function, **keywords),
            problem,
            seed,
            name=settings.use,
            budget=settings.max_evaluations,
            history=history,
            libraries=settings.sources.seeded_libraries,
        )


def warm_up(problem: Problem, settings: CustomSettings) -> None:
    """Import the user's module, and load the kernels that count and score its designs."""
    with open_function(settings):
        run_function(lambda view, _: view.lower, problem, 0, name=settings.use)


def run_function(
    function: Search,
    problem: Problem,
    seed: int,
    *,
    name: str,
    budget: int | None = None,
    history: bool = False,
    libraries: Collection[str] = (),
) -> Outcome:
    """Call a function as a solver, and return the front of the designs that it returns.

    Parameters
    ----------
    function
        It is called with a `SearchProblem` and a generator.
    problem, seed
        What to solve, and the seed of that generator and of the global ones.
    name
        What messages call the function.
    budget
        The most evaluations. If it asks for more, the result is the front of all it evaluated.
    history
        Whether to keep the checkpoints before the last.
    libraries
        Those of `SEEDED_LIBRARIES` whose generators to seed too.

    Raises
    ------
    ValueError
        If what it returns are not designs.
    RuntimeError
        If it tries to end the program, or evaluates in another process.
    """
    stop = BudgetStop()
    counter = EvaluationCounter(problem, budget, stop.make_refusal)
    view, genes = SearchProblem(problem, counter), None
    try:
        with take_over_process(), seed_global_generators(seed, libraries):
            call = partial(function, view, np.random.default_rng(seed))
            genes = call() if budget is None else stop.call(call)
    except (Exception, KeyboardInterrupt):
        raise
    except BaseException as error:
        failure = RuntimeError(f"{name} ended with {error!r}. Return its designs instead.")
        raise failure.with_traceback(error.__traceback__) from None
    finally:
        counter.close()
    if stop.ended_run:
        designs = counter.front()
    else:
        returned = [] if _is_none(genes) else genes
        designs = counter.charge_for(view._decode_genes(returned, f"{name} returned"))
    earlier = build_history(counter.snapshots) if history else None
    return build_outcome(problem, designs, counter.evaluations, earlier=earlier)


def _is_none(genes: Any) -> bool:
    """Return whether this is None, pymoo's word for no feasible design, or an array of it."""
    if isinstance(genes, np.ndarray) and genes.size == 1:
        genes = genes.item()
    return genes is None
