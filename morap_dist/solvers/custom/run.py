"""Run a user's function on a view of the problem that counts, limits and records evaluations."""

import signal
import threading
from collections.abc import Callable, Collection
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from typing import Any
from weakref import WeakSet

import numpy as np

from morap_dist.problem.black_box import with_terms
from morap_dist.problem.model import Problem
from morap_dist.problem.model_run import RunTerms
from morap_dist.problem.units import in_units
from morap_dist.solvers.clock import Clock
from morap_dist.solvers.custom.evaluation_counter import BudgetSpent, EvaluationCounter
from morap_dist.solvers.custom.function import CustomSettings
from morap_dist.solvers.custom.search_problem import SearchProblem
from morap_dist.solvers.outcome import Outcome, build_history, build_outcome
from morap_dist.usercode.importing import take_over_process
from morap_dist.usercode.seeding import seed_global_generators, seed_imports

# How long a solver has to pass on a thread's refusal, or to end late, before it is interrupted.
_GRACE_SECONDS = 0.5
_SECONDS_BETWEEN_LOOKS = 0.05

_warm: WeakSet[Problem] = WeakSet()


@dataclass(frozen=True)
class Run:
    """One run of a user's function, less the function and the problem."""

    # What messages call the function.
    name: str
    seed: int = 0
    keywords: dict[str, Any] = field(default_factory=dict)
    # The most evaluations. If it asks for more, the result is the front of all it evaluated.
    budget: int | None = None
    # Whether to keep the checkpoints before the last.
    history: bool = False
    # Those of `SEEDED_LIBRARIES` whose generators to seed too.
    libraries: Collection[str] = ()
    # As in `BudgetSettings`.
    time_budget: tuple[float | None, int | None] = (None, None)
    starts: tuple[str, ...] = ()
    # When its clock starts, by `perf_counter`, if that is before the call.
    began: float | None = None

    def __call__(
        self,
        function: Callable[..., Any],
        problem: Problem,
        make_counter: Callable[..., EvaluationCounter] = EvaluationCounter,
    ) -> Outcome:
        """Call the function as a solver, and return the front of the designs that it returns.

        Raises
        ------
        ValueError
            If what it returns are not designs, or it ignores the designs to start from.
        RuntimeError
            If it tries to end the program, or evaluates in another process.
        """
        with problem.system.running():
            return self._search(function, problem, make_counter)

    def _search(
        self,
        function: Callable[..., Any],
        problem: Problem,
        make_counter: Callable[..., EvaluationCounter],
    ) -> Outcome:
        stop, clock = _BudgetStop(), Clock(problem, *self.time_budget)
        clock.began = self.began or clock.began
        counter = make_counter(problem, self.budget, stop.make_refusal, clock)
        view, rng = SearchProblem(problem, counter, self.starts), np.random.default_rng(self.seed)
        try:
            with seed_global_generators(self.seed, self.libraries), seed_imports():
                genes = stop.call(partial(function, view, rng, **self.keywords), counter)
        except (Exception, KeyboardInterrupt):
            raise
        except BaseException as error:
            failure = RuntimeError(f"{self.name} ended with {error!r}. Return its designs instead.")
            raise failure.with_traceback(error.__traceback__) from None
        finally:
            counter.close()
        if self.starts and "start" not in vars(view):
            raise ValueError(f"start is set, but {self.name} never reads problem.start.")
        if stop.ended_run:
            designs = counter.front()
        else:
            returned = [] if _is_none(genes) else genes
            designs = counter.charge_for(view._decode_genes(returned, f"{self.name} returned"))
        earlier = build_history(counter.snapshots) if self.history else None
        return build_outcome(problem, designs, counter.evaluations, earlier=earlier, clock=clock)


def plan_run(settings: CustomSettings, seed: int, history: bool) -> Run:
    """Return the run of these settings with a seed."""
    keywords = settings.keywords | dict.fromkeys(settings.seed_names, seed)
    run = (settings.use, seed, keywords, settings.max_evaluations, history, settings.libraries)
    return Run(*run, settings.time_budget, settings.starts)


def load_kernels(problem: Problem) -> None:
    """Load the kernels that count and score a problem's designs, so that no fork has to."""

    def sample(view: SearchProblem, _: object) -> Any:
        view.evaluate([view.lower, view.upper] * 40)
        return [view.lower, view.upper]

    if problem not in _warm:
        with take_over_process():
            ways = with_terms(problem.system.wrapped or problem, RunTerms(is_dry=True))
            Run("sample", history=True)(sample, in_units(ways) if problem.system.wrapped else ways)
        _warm.add(problem)


def _is_none(genes: Any) -> bool:
    """Return whether this is None, pymoo's word for no feasible design, or an array of it."""
    if isinstance(genes, np.ndarray) and genes.size == 1:
        genes = genes.item()
    return genes is None


class _BudgetSpentInThread(BudgetSpent, Exception):
    """BudgetSpent for a solver's other threads. Thread pools pass on nothing but an Exception."""


class _BudgetStop:
    """Calls a solver, and ends the call once any of its threads has been refused an evaluation.

    A refusal in another thread may never reach the caller, which then waits or loops for ever.
    So after a moment the caller is interrupted by a signal, if it is the main thread. So is a
    solver that is past its time and asks for no evaluation.
    """

    def __init__(self) -> None:
        # Whether the budget ended the call, so that what it returned or raised means nothing.
        self.ended_run = self._refused = self._interrupted = False
        self._caller, self._finished = threading.current_thread(), threading.Event()
        can_interrupt = self._caller is threading.main_thread() and hasattr(signal, "SIGURG")
        self._alarms = [threading.Thread(target=self._interrupt, daemon=True)] * can_interrupt

    def make_refusal(self) -> BudgetSpent:
        """Return the exception for a thread that has asked for too much. Threads take turns."""
        self._refused = True
        if threading.current_thread() is self._caller:
            return BudgetSpent()
        if not self._finished.is_set():
            self.ended_run = True
            if self._alarms:
                self._alarms.pop().start()
        # By now a thread that is still asking must be swallowing every Exception.
        return BudgetSpent() if self._interrupted else _BudgetSpentInThread()

    def call(self, solver: Callable[[], Any], counter: EvaluationCounter) -> Any:
        """Return what the solver returns, or None if the budget ends it."""
        self._counter = counter

        def report(failure: threading.ExceptHookArgs) -> None:
            if not issubclass(failure.exc_type, BudgetSpent):
                usual_report(failure)

        with ExitStack() as stack:
            usual_report, threading.excepthook = threading.excepthook, report
            stack.callback(setattr, threading, "excepthook", usual_report)
            if self._alarms:
                # This signal is ignored by default, so one that comes late does no harm.
                usual_handler = signal.signal(signal.SIGURG, self._handle_signal)
                stack.callback(signal.signal, signal.SIGURG, usual_handler or signal.SIG_DFL)
                if counter.clock.is_timed:
                    threading.Thread(target=self._watch_clock, daemon=True).start()
            try:
                try:
                    return solver()
                finally:
                    self._finished.set()
            except BaseException as error:
                # Native libraries turn the refusal into an error of their own.
                if not self._refused or isinstance(error, KeyboardInterrupt):
                    raise
                self.ended_run = True
                return None

    def _watch_clock(self) -> None:
        while not self._finished.wait(_SECONDS_BETWEEN_LOOKS):
            if self._counter.clock.is_up(self._counter.evaluations):
                self._interrupt()

    def _interrupt(self) -> None:
        while not self._finished.wait(_GRACE_SECONDS):
            self._interrupted = self._refused = True
            signal.pthread_kill(self._caller.ident or 0, signal.SIGURG)

    def _handle_signal(self, *_: object) -> None:
        if self._interrupted and not (self._finished.is_set() or self._counter.is_busy):
            raise BudgetSpent
