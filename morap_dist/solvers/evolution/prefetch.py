"""Memory prefetching for populations that outgrow the cache. No result depends on it."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from morap_dist.solvers.evolution.population import Genes
from morap_dist.util.jit import inlined, inner
from morap_dist.util.simd import CACHE_LINE
from morap_dist.util.sorting import Slots

# Populations of fewer genes than this fit in the cache.
CACHED_GENES = 2**17
# After this many cache lines, the processor notices the consecutive reads and prefetches itself.
_MOST_LINES = 8


@intrinsic
def _prefetch(typing_context: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        # The three flags mean: for reading, into every cache level, and data rather than code.
        builder.call(function, [builder.inttoptr(arguments[0], pointer), word(0), word(3), word(1)])
        return context.get_dummy_value()

    return types.void(types.uintp), emit


@inlined
def prefetch_design(design: Genes) -> None:
    """Ask the processor to start loading a design into its cache."""
    for line in range(min((len(design) * design.itemsize - 1) // CACHE_LINE + 1, _MOST_LINES)):
        _prefetch(np.uintp(design.ctypes.data) + np.uintp(CACHE_LINE * line))


@inner
def order_free_slots(slots: Slots, members: int, is_free: Slots) -> None:
    """Put the slots after the members in rising order, so that children lie one after another."""
    for slot in range(len(slots)):
        is_free[slot] = 1
    for slot in slots[:members]:
        is_free[slot] = 0
    place, slot = members, 0
    while place < len(slots):
        slots[place] = slot
        place, slot = place + is_free[slot], slot + 1
