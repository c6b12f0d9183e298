"""Put kernels together from the steps that their arguments bring, as methods of named tuples.

A kernel that took a function as an argument would miss the disk cache in every new process. One
that calls `algorithm.ask(...)` is compiled and cached for each class of `algorithm`, and is as fast
as if that class's method were written out in it.
"""

from typing import Any, cast

from numba.core import compiler, ir, ir_utils
from numba.core.compiler_machinery import register_pass
from numba.core.untyped_passes import InlineInlinables

from morap_dist.util.jit import OPTIONS, Function
from morap_dist.util.kernel_cache import compile_cached, digest_sources, list_tuple_classes
from morap_dist.util.pipelines import KernelCompiler

_steps: set[Any] = set()


def step(method: Function) -> Function:
    """Let a `composed_kernel` call this method of a named tuple, directly or from other steps.

    No two classes among one kernel's arguments may have a step of the same name.
    """
    # Read now, while the files still hold what was imported.
    digest_sources(method.__module__)
    _steps.add(method)
    return method


def composed_kernel(function: Function) -> Function:
    """Compile as `kernel` does, with each step pasted in. It may not allocate or return arrays."""
    options = OPTIONS | {"_nrt": False, "pipeline_class": _Composer}
    return cast(Function, compile_cached(function, options))


# Numba's own `overload_method` also compiles each method by itself, which would double first use.
@register_pass(mutates_CFG=True, analysis_only=False)
class _PasteSteps(InlineInlinables):
    _name = "paste_steps"

    def _do_work(
        self, state: Any, pending: Any, block: Any, at: int, call: Any, worker: Any
    ) -> bool:
        """Paste in the step that a call names, and return whether it names one."""
        lookup = ir_utils.get_definition(state.func_ir, call.func)
        if not (isinstance(lookup, ir.Expr) and lookup.op == "getattr"):
            return False
        found = {vars(each).get(lookup.attr) for each in list_tuple_classes(state.args)} & _steps
        if not found:
            return False
        [method] = found
        call.args = [lookup.value, *call.args]
        # The method is no attribute that Numba could give a type.
        for each in state.func_ir.blocks.values():
            for line in each.find_insts(ir.Assign):
                if line.value is lookup:
                    line.value = ir.Const(None, line.loc)
        pending += worker.inline_function(state.func_ir, block, at, method)[3]
        return True


class _Composer(KernelCompiler):
    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_PasteSteps, InlineInlinables)
        passes.finalize()
        return [passes]
