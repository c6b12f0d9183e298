"""The entry points of a user's solver, which choose the process that a run takes place in."""

import os
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from time import perf_counter
from typing import Any

from morap_dist.problem.model import Problem
from morap_dist.solvers.custom.function import CustomSettings
from morap_dist.solvers.custom.run import load_kernels, plan_run
from morap_dist.solvers.custom.vetting import find_difference
from morap_dist.solvers.outcome import Outcome
from morap_dist.usercode.calling import SERVERS, Call, call_here, call_live, call_stored
from morap_dist.usercode.dependencies import warn_once
from morap_dist.usercode.forks import ProcessEnded, find_fork_hazard
from morap_dist.usercode.importing import take_over_process
from morap_dist.usercode.reach import Reach, find_reach

# Whether each copy that has stood in for its function was found to agree with it.
_is_faithful: dict[str, bool] = {}


def search(problem: Problem, settings: CustomSettings, seed: int, history: bool) -> Outcome:
    """Run the user's function once, in a process of its own unless the settings say otherwise."""
    run = plan_run(settings, seed, history)
    if settings.function is None and not settings.in_process:
        # Its time includes the fork, as that of `runs.seconds` does.
        run = replace(run, began=perf_counter())
    call = Call(run, problem, load_kernels)
    try:
        if settings.function is not None:
            return _search_live(settings.function, settings, call)
        if settings.in_process:
            return call_here(settings.use, settings.sources, call)
        return call_stored(settings.use, settings.sources, call, settings.is_forkable)
    except ProcessEnded as error:
        raise ProcessEnded(f"{settings.use} {error}, and returned no designs.") from None


def warm_up(problem: Problem, settings: CustomSettings) -> None:
    """Import the user's module and load our kernels, in the process that runs are forked from."""
    # The table is a DataFrame, and importing pandas would take a run's time.
    reads_table = any(".components" in text for text in settings.sources.texts.values())
    if settings.function is None and not settings.in_process:
        call = Call(_import_pandas if reads_table else _do_nothing, problem, load_kernels)
        call_stored(settings.use, settings.sources, call, settings.is_forkable)
    elif reads_table:
        _import_pandas()


def _search_live(function: Callable[..., Any], settings: CustomSettings, call: Call) -> Outcome:
    """Run the caller's own function in a fork, or else its copy, or else in this process."""
    reach, sources = find_reach(function), settings.sources
    known = set(map(id, reach.outputs))
    reach.outputs += [each for each in settings.outputs if id(each) not in known]
    hazard = "the solver uses its threads" if reach.has_threads else find_fork_hazard()
    if not hazard:
        return call_live(function, call, reach, sources)
    if sources.texts and hasattr(os, "fork") and not reach.has_threads:
        if sources.digest not in _is_faithful:
            difference = find_difference(function, settings, call.subject, SERVERS)
            _is_faithful[sources.digest] = not difference
        if _is_faithful[sources.digest]:
            return SERVERS.call(settings.use, sources, call).deliver(Reach(list(settings.outputs)))
    warn_once(
        f"{settings.use} runs in this process, where a run can change the next. There is no true "
        f"copy of it, and the process cannot be forked, as {hazard}."
    )
    with take_over_process():
        return call.work(function, call.subject)


def _import_pandas(*_: object) -> None:
    import_module("pandas")


def _do_nothing(*_: object) -> None:
    pass
