"""Time one run without waiting for all of it."""

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import NamedTuple

from morap_dist.problem.model import Problem
from morap_dist.solvers.evolution.schedule import Schedule
from morap_dist.solvers.registry import Solver
from morap_dist.solvers.settings import BudgetSettings, EvolutionSettings, ExactSettings
from morap_dist.study.execution.tasks import RunRequest, run_one, warm_up

_ENOUGH_SECONDS = 0.3
_FIRST_BUDGET = 1_000
_GROWTH = 4
_EXACT_SECONDS = 2.0
_LONGEST_ALARM = 1e8


class TimingSample(NamedTuple):
    """The estimated time of one run. `at_least` says that it is only a lower bound."""

    # What the whole run should take, and what it took to find that out.
    seconds: float
    spent: float
    at_least: bool = False


class _OutOfTime(BaseException):
    """The signal that ends a sample at the study's `run_timeout`."""


def sample_run(
    problem: Problem, solver: Solver, seed: int, run_timeout: float = math.inf
) -> TimingSample:
    """Estimate the time of a run, which is at most `run_timeout`."""
    # A solver that raises here does so in the sample too.
    with suppress(Exception):
        warm_up(problem, solver)
    with suppress(_OutOfTime), _interrupt_after(run_timeout):
        sample = _extrapolate(problem, solver, seed)
        return sample._replace(seconds=min(sample.seconds, run_timeout))
    return TimingSample(run_timeout, run_timeout)


@contextmanager
def _interrupt_after(seconds: float) -> Iterator[None]:
    """Raise _OutOfTime in the block, if this is the main thread, once it is in Python code."""

    def interrupt(*_: object) -> None:
        raise _OutOfTime

    if seconds > _LONGEST_ALARM or threading.current_thread() is not threading.main_thread():
        yield
        return
    usual_handler = signal.signal(signal.SIGALRM, interrupt)
    usual_timer = signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, *usual_timer)
        signal.signal(signal.SIGALRM, usual_handler or signal.SIG_DFL)


def _extrapolate(problem: Problem, solver: Solver, seed: int) -> TimingSample:
    """Estimate a run's time, with budgets that grow until it ends or can be extrapolated."""
    settings = solver.settings
    if isinstance(settings, ExactSettings):
        limit = min(settings.time_limit, _EXACT_SECONDS)
        seconds, _ = _time_run(problem, solver, seed, time_limit=limit)
        return TimingSample(seconds, seconds, at_least=limit <= seconds < settings.time_limit)
    assert isinstance(settings, BudgetSettings)
    whole, budget, spent = settings.max_evaluations, _FIRST_BUDGET, 0.0
    if isinstance(settings, EvolutionSettings):
        whole = Schedule(settings, len(problem.subsystems)).evaluations
        budget = max(budget, 3 * settings.population)
    while True:
        budget = min(budget, whole or budget)
        seconds, evaluations = _time_run(problem, solver, seed, max_evaluations=budget)
        spent += seconds
        # A solver may stop a little short of a budget that it cannot use up exactly.
        if budget == whole or evaluations < budget / 2:
            return TimingSample(seconds, spent)
        if seconds >= _ENOUGH_SECONDS:
            return TimingSample(seconds * (whole or budget) / budget, spent, at_least=whole is None)
        budget *= _GROWTH


def _time_run(problem: Problem, solver: Solver, seed: int, **changes: float) -> tuple[float, int]:
    """Run the solver with changed settings, and return its seconds and evaluations."""
    shortened = replace(solver, settings=solver.settings.model_copy(update=changes))
    run = run_one(problem, RunRequest("", shortened, ()), seed)
    return run.seconds, run.outcome.evaluations if run.outcome else 0
