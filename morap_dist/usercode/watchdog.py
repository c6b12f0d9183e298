"""Watch the calls of a user's function in this process, and interrupt one that takes too long."""

import _thread
import ctypes
import math
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from time import monotonic
from types import FrameType

_POLL_SECONDS = 0.1
_LONG_SECONDS = 1.0
# Timers use SIGALRM, and a user's solver is stopped with SIGURG.
_SIGNAL = getattr(signal, "SIGVTALRM", None)

Frames = list[tuple[FrameType, int]]


class Stalled(BaseException):
    """What a call that is overdue gets raised in it. Its `except Exception` cannot swallow this."""


class Watchdog:
    """A thread that looks at the present call ten times a second, so that calls pay nothing.

    It cannot end native code that never returns to Python.

    Parameters
    ----------
    on_long
        Is told, again and again, the seconds and the frames of a call that has lasted a second.
    """

    def __init__(self, on_long: Callable[[float, Frames], None]) -> None:
        self._on_long, self._closed = on_long, threading.Event()
        # The thread that is in a call, when that began, and when it is overdue.
        self._call: tuple[int, float, float] | None = None
        self._signalled_thread: int | None = None
        # No signal may come once its handler has gone.
        self._signalling = threading.Lock()

    def begin(self, seconds: float, deadline: float = math.inf) -> float:
        """Start a call that may last `seconds`, and until the deadline. Return the time."""
        now = monotonic()
        self._call = threading.get_ident(), now, min(now + seconds, deadline)
        return now

    def end(self) -> None:
        self._call = None

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Watch the calls that are made within the block."""
        with ExitStack() as stack:
            if _SIGNAL and threading.current_thread() is threading.main_thread():
                usual = signal.signal(_SIGNAL, self._handle_signal)
                stack.callback(signal.signal, _SIGNAL, usual or signal.SIG_DFL)
                self._signalled_thread = threading.get_ident()
            # On a busy machine, waiting for a thread to start and end would double a short run.
            _thread.start_new_thread(self._watch, ())
            stack.callback(self._signalling.acquire)
            stack.callback(self._closed.set)
            yield

    def _watch(self) -> None:
        while not self._closed.wait(_POLL_SECONDS):
            if not (call := self._call):
                continue
            thread, began, due = call
            if (seconds := monotonic() - began) > _LONG_SECONDS:
                frames = traceback.walk_stack(sys._current_frames().get(thread))
                self._on_long(seconds, list(frames)[::-1])
            if call is not self._call or monotonic() <= due:
                continue
            # Only a signal ends a sleep, and only the main thread handles one.
            if _SIGNAL and thread == self._signalled_thread:
                if self._signalling.acquire(blocking=False):
                    signal.pthread_kill(thread, _SIGNAL)
                    self._signalling.release()
            else:
                raise_in = ctypes.pythonapi.PyThreadState_SetAsyncExc
                raise_in(ctypes.c_ulong(thread), ctypes.py_object(Stalled))

    def _handle_signal(self, *_: object) -> None:
        if (call := self._call) and monotonic() > call[2]:
            raise Stalled
