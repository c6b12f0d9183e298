"""Call a Python function from a kernel. An exception, or Ctrl-C, passes through the kernel."""

import ctypes
from typing import Any

from numba import types
from numba.core import cgutils

from morap_dist.util.jit import compiled_as


def _emit_call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    python = context.get_python_api(builder)
    lock = python.gil_ensure()
    result = python.call_function_objargs(builder.inttoptr(arguments[0], python.pyobj), ())
    python.decref(result)
    python.gil_release(lock)
    with builder.if_then(cgutils.is_null(builder, result), likely=False):
        context.call_conv.return_exc(builder)
    return context.get_dummy_value()


@compiled_as(_emit_call, lambda address: types.none, types.int64)
def call_back(address: int) -> None:
    """Call, with no arguments, the function whose `id` this is. The caller must keep it alive."""
    ctypes.cast(int(address), ctypes.py_object).value()
