"""Answer a small problem at once on first use, by running its kernels as the Python that they are.

Compiling takes seconds, in which Python does a small problem many times over. Both round alike, so
the result is the same.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from time import perf_counter
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock

from morap_dist.util.jit import Function

# In all, about the time to compile one kernel. A step is an operation on an array's element.
_MOST_SECONDS, _STEP_SECONDS = 0.4, 1e-6
_seconds_left = 0.0


@contextmanager
def interpreting_small_calls() -> Iterator[None]:
    """Within the block, interpret calls of kernels that are not compiled, for a moment in all."""
    global _seconds_left
    _seconds_left = _MOST_SECONDS
    try:
        yield
    finally:
        _seconds_left = 0.0


def interpretable(count_steps: Callable[..., float]) -> Callable[[Function], Function]:
    """Let a kernel be interpreted. From its arguments, `count_steps` bounds the steps of a call.

    The kernel may not rely on whole numbers that overflow, which Python's do not.
    """

    def allow(kernel: Any) -> Any:
        def choose(*arguments: Any) -> Any:
            if _seconds_left <= count_steps(*arguments) * _STEP_SECONDS:
                return compile_for(*arguments)
            is_cached = kernel._cache.holds(tuple(map(kernel.typeof_pyval, arguments)))
            return compile_for(*arguments) if is_cached else interpret

        def interpret(*arguments: Any) -> Any:
            global _seconds_left
            started = perf_counter()
            # Under the compiler's lock, as the time spent there counts against no time limit.
            with global_compiler_lock, np.errstate(all="ignore"):
                result = as_python(kernel)(*arguments)
            _seconds_left -= perf_counter() - started
            return result

        if not numba.config.DISABLE_JIT:
            # Numba calls this when it has no code for the arguments, and then calls its result.
            compile_for, kernel._compile_for_args = kernel._compile_for_args, choose
        return kernel

    return allow


@cache
def as_python(compiled: Any) -> Callable[..., Any]:
    """Return a compiled function as plain Python, which calls the same of all that it calls."""
    function = compiled.py_func
    names = dict(function.__globals__)
    for name in function.__code__.co_names:
        if hasattr(names.get(name), "py_func"):
            names[name] = as_python(names[name])
    return FunctionType(function.__code__, names)
