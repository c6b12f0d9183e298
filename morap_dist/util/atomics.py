"""What threads share in compiled code, out of Python's reach: counters, and a list of states."""

import os
import threading
import time
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils

from morap_dist.util.arrays import Ints
from morap_dist.util.jit import compiled_as, inner
from morap_dist.util.steps import composed_kernel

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


def lend(states: list[Any]) -> Any:
    """Return a table from which compiled code can `borrow` these tuples, which are of one type.

    It holds where their arrays are, not copies. So it is good only while the caller keeps them.
    Numba's own list would be compiled anew in every process.
    """
    if config.DISABLE_JIT:
        return states
    table = np.empty((len(states), _write_state(np.empty(0, np.uint8), states[0])), np.uint8)
    for row, state in zip(table, states, strict=True):
        _write_state(row, state)
    return table


def _locate_state(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = context.get_data_type(signature.args[1]).as_pointer()
    return builder.bitcast(_locate(context, builder, signature, arguments), kind)


def _emit_size(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return ir.IntType(64)(context.get_abi_sizeof(context.get_data_type(signature.args[0])))


def _emit_pack(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    place = _locate_state(context, builder, signature, arguments)
    context.pack_value(builder, signature.args[1], arguments[1], place, align=1)
    return context.get_dummy_value()


def _emit_unpack(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    place = _locate_state(context, builder, signature, arguments)
    return context.unpack_value(builder, signature.args[1], place, align=1)


@compiled_as(_emit_size, lambda state: types.int64, types.BaseTuple)
def _count_bytes(state: Any) -> Any:
    """Return the size of a tuple in compiled code."""


@compiled_as(_emit_pack, lambda row, state: types.none, types.Array, types.BaseTuple)
def _pack(row: np.ndarray, state: Any) -> None:
    """Write a tuple as compiled code holds it."""


@composed_kernel
def _write_state(row: np.ndarray, state: Any) -> int:
    """Return the bytes that a tuple takes, and write them to `row` if they fill it."""
    if len(row) == _count_bytes(state):
        _pack(row, state)
    return _count_bytes(state)


@compiled_as(_emit_unpack, lambda row, like: like, types.Array, types.BaseTuple)
def borrow(row: Any, like: Any) -> Any:
    """Return the tuple in a row of the table from `lend`. `like` is any tuple of its type."""
    return row
