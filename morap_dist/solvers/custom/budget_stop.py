"""End a user's solver at its budget, whichever of its threads asks for more."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from morap_dist.solvers.custom.evaluation_counter import BudgetSpent

# How long a solver has to pass on a thread's refusal, before it is interrupted.
_GRACE_SECONDS = 0.5


class _BudgetSpentInThread(BudgetSpent, Exception):
    """BudgetSpent for a solver's other threads. Thread pools pass on nothing but an Exception."""


class BudgetStop:
    """Calls a solver, and ends the call once any of its threads has been refused an evaluation.

    A refusal in another thread may never reach the caller, which then waits or loops for ever.
    So after a moment the caller is interrupted by a signal, if it is the main thread.

    Attributes
    ----------
    ended_run
        Whether the budget ended the call, so that what it returned or raised means nothing.
    """

    def __init__(self) -> None:
        self.ended_run = False
        self._caller = threading.current_thread()
        self._can_interrupt = self._caller is threading.main_thread() and hasattr(signal, "SIGURG")
        self._refused = self._calling = self._interrupted = False
        self._finished, self._watching = threading.Event(), threading.Lock()

    def make_refusal(self) -> BudgetSpent:
        """Return the exception to raise in this thread, which has asked for too much."""
        self._refused = True
        if threading.current_thread() is self._caller:
            return BudgetSpent()
        if self._calling:
            self.ended_run = True
            if self._can_interrupt and self._watching.acquire(blocking=False):
                threading.Thread(target=self._interrupt_caller, daemon=True).start()
        # By now a thread that is still asking must be swallowing every Exception.
        return BudgetSpent() if self._interrupted else _BudgetSpentInThread()

    def call(self, solver: Callable[[], Any]) -> Any:
        """Return what the solver returns, or None if the budget ends it."""
        with self._listen():
            try:
                try:
                    self._calling = True
                    return solver()
                finally:
                    self._calling = False
            except KeyboardInterrupt:
                raise
            except BaseException:
                # Native libraries turn the refusal into an error of their own.
                if not self._refused:
                    raise
                self.ended_run = True
                return None

    @contextmanager
    def _listen(self) -> Iterator[None]:
        """Handle the interrupting signal, and keep refused threads from printing a traceback."""

        def report(failure: threading.ExceptHookArgs) -> None:
            if not issubclass(failure.exc_type, BudgetSpent):
                usual_report(failure)

        with ExitStack() as stack:
            usual_report, threading.excepthook = threading.excepthook, report
            stack.callback(setattr, threading, "excepthook", usual_report)
            if self._can_interrupt:
                # This signal is ignored by default, so one that comes late does no harm.
                usual_handler = signal.signal(signal.SIGURG, self._handle_signal)
                stack.callback(signal.signal, signal.SIGURG, usual_handler or signal.SIG_DFL)
            stack.callback(self._finished.set)
            yield

    def _interrupt_caller(self) -> None:
        while not self._finished.wait(_GRACE_SECONDS):
            self._interrupted = True
            signal.pthread_kill(self._caller.ident or 0, signal.SIGURG)

    def _handle_signal(self, *_: object) -> None:
        if self._calling and self._interrupted:
            raise BudgetSpent
