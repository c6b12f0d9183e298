"""Give a user's code the process for a while, and keep its output away from the results."""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from functools import cache

from morap_dist.usercode.exits import catch_exit

_STDOUT, _STDERR = 1, 2
# The global generators, the imported modules and the output are shared by all threads.
_turn = threading.RLock()


@contextmanager
def take_over_process() -> Iterator[None]:
    """Wait until no other thread runs a user's code, and send standard output to standard error.

    That includes what native code and child processes write. `os._exit` raises SystemExit.
    """
    with _turn, catch_exit(), ExitStack() as stack:
        _flush()
        # Either descriptor may be closed.
        with suppress(OSError):
            saved = os.dup(_STDOUT)
            stack.callback(os.close, saved)
            os.dup2(_STDERR, _STDOUT)
            stack.callback(os.dup2, saved, _STDOUT)
        stack.callback(_flush)
        stack.enter_context(redirect_stdout(sys.stderr))
        yield


def _flush() -> None:
    """Write out what Python and the C library have buffered for standard output."""
    with suppress(OSError, ValueError):
        if sys.__stdout__:
            sys.__stdout__.flush()
    if library := _load_c_library():
        library.fflush(None)


@cache
def _load_c_library() -> ctypes.CDLL | None:
    return ctypes.CDLL(None) if os.name == "posix" else None
