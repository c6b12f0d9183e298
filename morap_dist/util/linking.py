"""Call one compiled kernel from another by its address, so that neither is compiled into the other.

Pasting steps into a kernel compiles it anew for each class that brings them. A caller that takes a
`Link` is compiled once, whatever is behind the link, for a few nanoseconds more a call.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types

from morap_dist.util.atomics import lend
from morap_dist.util.jit import compiled_as

_STREAM = types.uint64[::1]
# What a linked kernel takes after its state.
_ARGUMENTS = (_STREAM, types.int64, types.int64, types.int64)


class Link(NamedTuple):
    """A kernel and its state. It is good only in this process, while the state is kept."""

    address: int
    state: np.ndarray


def link(kernel: Any, state: Any) -> Link:
    """Compile or load `kernel(states, stream, int, int, int) -> int`, for `call` to reach.

    The kernel is a `composed_kernel`, and finds the tuple `state`, of no booleans, as `states[0]`.
    """
    if numba.config.DISABLE_JIT:
        return Link(kernel, lend([state]))
    signature = (types.CPointer(numba.typeof(state)), *_ARGUMENTS)
    if signature not in kernel.overloads:
        kernel.compile(signature)
    compiled = kernel.overloads[signature]
    assert compiled.signature.return_type == types.int64
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    return Link(address, lend([state]))


def _emit_call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address, state = (builder.extract_value(arguments[0], field) for field in range(2))
    pointer = context.make_array(signature.args[0][1])(context, builder, state).data
    kinds = (types.voidptr, *_ARGUMENTS)
    function_type = context.call_conv.get_function_type(types.int64, kinds)
    function = builder.inttoptr(address, function_type.as_pointer())
    given = zip(arguments[1:], signature.args[1:], _ARGUMENTS, strict=True)
    values = [pointer, *(context.cast(builder, *each) for each in given)]
    status, result = context.call_conv.call_function(builder, function, types.int64, kinds, values)
    with builder.if_then(status.is_error, likely=False):
        context.call_conv.return_status_propagate(builder, status)
    return result


def _type_call(linked: Any, stream: Any, first: Any, second: Any, third: Any) -> Any:
    return types.int64


@compiled_as(_emit_call, _type_call, types.BaseTuple, types.Array, *[types.Integer] * 3)
def call(linked: Any, stream: np.ndarray, first: int, second: int, third: int) -> int:
    """Call a linked kernel on its state and these arguments."""
    return linked.address(linked.state, stream, first, second, third)
