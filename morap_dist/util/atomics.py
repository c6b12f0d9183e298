"""Counters that threads share in compiled code, where Python's locks are out of reach."""

import os
import threading
import time
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from morap_dist.util.arrays import Ints
from morap_dist.util.intrinsics import compiled_as
from morap_dist.util.jit import inner

_YIELD = "SwitchToThread" if os.name == "nt" else "sched_yield"
_lock = threading.Lock()


def _locate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return context.make_array(signature.args[0])(context, builder, arguments[0]).data


def _emit_increment(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    counter = _locate(context, builder, signature, arguments)
    return builder.atomic_rmw("add", counter, ir.IntType(64)(1), "acq_rel")


def _emit_raise(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    counter = _locate(context, builder, signature, arguments)
    return builder.atomic_rmw("max", counter, arguments[1], "acq_rel")


def _emit_read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load_atomic(_locate(context, builder, signature, arguments), "acquire", 8)


def _emit_yield(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = ir.FunctionType(ir.IntType(32), [])
    builder.call(cgutils.get_or_insert_function(builder.module, kind, _YIELD), [])
    return context.get_dummy_value()


@compiled_as(_emit_increment, lambda counter: types.int64, types.Array)
def increment(counter: Ints) -> int:
    """Add one to the first element in one indivisible step, and return its value before."""
    with _lock:
        counter[0] += 1
        return int(counter[0]) - 1


@compiled_as(_emit_raise, lambda counter, value: types.int64, types.Array, types.int64)
def _raise_to(counter: Ints, value: int) -> int:
    with _lock:
        before = int(counter[0])
        counter[0] = max(before, value)
        return before


@compiled_as(_emit_read, lambda counter: types.int64, types.Array)
def _read(counter: Ints) -> int:
    return int(counter[0])


@compiled_as(_emit_yield, lambda: types.none)
def _yield_processor() -> None:
    time.sleep(0)


@inner
def claim(counter: Ints, value: int) -> bool:
    """Raise the counter to the value. Of all threads that try, only the first is told True."""
    return _read(counter) < value and _raise_to(counter, value) < value


@inner
def wait_until(counter: Ints, value: int) -> None:
    """Return once the counter has reached the value.

    All that a thread wrote before it incremented the counter is then visible. The wait keeps its
    core busy, but gives way to any other thread that is ready to run.
    """
    while _read(counter) < value:
        _yield_processor()
