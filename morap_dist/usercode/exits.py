"""Keep `os._exit` in a user's solver from ending the caller's program as if all were well."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import NoReturn

_real_exit = os._exit
_is_allowed = ContextVar("is_allowed", default=False)
# The process and the thread that are calling a solver, with the innermost call last.
_callers: list[tuple[int, int]] = []


@contextmanager
def allow_exit() -> Iterator[None]:
    """Leave `os._exit` as it is in the block. A study notices the end of a worker by itself."""
    token = _is_allowed.set(True)
    try:
        yield
    finally:
        _is_allowed.reset(token)


@contextmanager
def catch_exit() -> Iterator[None]:
    """Make `os._exit` raise SystemExit in the block. Forked processes still end by it."""
    if _is_allowed.get():
        yield
        return
    usual, os._exit = os._exit, _exit
    _callers.append((os.getpid(), threading.get_ident()))
    try:
        yield
    finally:
        _callers.pop()
        os._exit = usual


def _exit(status: int) -> NoReturn:
    # A module may keep this function, and call it when no solver is running.
    process, thread = _callers[-1] if _callers else (None, None)
    if process != os.getpid():
        _real_exit(status)
    if thread == threading.get_ident():
        raise SystemExit(status)
    # An exception would end only this thread, which may be there to stop a solver that hangs.
    with suppress(OSError):
        os.write(2, f"error: a thread of the solver called os._exit({status}).\n".encode())
    _real_exit(status or 1)
