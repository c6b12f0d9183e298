"""Memory prefetching for arrays that outgrow the cache. No result depends on it."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.typing import NDArray

from morap_dist.util.intrinsics import compiled_as
from morap_dist.util.jit import inlined
from morap_dist.util.simd import CACHE_LINE

# Prefetching pays in arrays of more bytes than these: for rows that are read in a random order, and
# for rows in rising order.
RANDOM_READ_BYTES = 2**18
RISING_READ_BYTES = 2**21
# After this many cache lines, the processor notices the consecutive reads and prefetches itself.
_MOST_LINES = 8


def _emit_prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    byte, word = ir.IntType(8).as_pointer(), ir.IntType(32)
    start = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    address = builder.gep(builder.bitcast(start, byte), [arguments[1]])
    kind = ir.FunctionType(ir.VoidType(), [byte, word, word, word])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    # The three flags mean: for reading, into every cache level, and data rather than code.
    builder.call(function, [address, word(0), word(3), word(1)])
    return context.get_dummy_value()


@compiled_as(_emit_prefetch, lambda array, offset: types.none, types.Array, types.int64)
def prefetch(array: NDArray[Any], offset: int) -> None:
    """Ask the processor to start loading the cache line that is `offset` bytes into an array."""


@inlined
def prefetch_row(table: NDArray[Any], row: int) -> None:
    """Ask the processor to start loading a row of a C-contiguous table."""
    width = table.strides[0]
    for offset in range(0, min(width, _MOST_LINES * CACHE_LINE), CACHE_LINE):
        prefetch(table, row * width + offset)
