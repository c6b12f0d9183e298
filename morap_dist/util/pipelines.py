"""Numba's compiler, less the work that it would do again and again on first use.

Numba optimises each function together with all that it calls, and makes machine code and a wrapper
for Python of each. Here only a kernel gets those, once, with all its parts linked in.
"""

from types import SimpleNamespace
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _KernelLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        # Numba 0.68 would build a pipeline of passes for each mere declaration too. Older ones
        # may build one for the whole module, and then need the real thing.
        if numba.version_info.short >= (0, 68):
            module.data_layout = self._codegen._data_layout
            module = SimpleNamespace(
                functions=[e for e in module.functions if not e.is_declaration]
            )
        super()._optimize_functions(module)


class _PartLibrary(_KernelLibrary):
    """The code of a function that is only ever linked into kernels, and so has no address."""

    @property
    def codegen(self) -> Any:
        return _WithoutAddresses(self._codegen)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _WithoutAddresses:
    """Numba's code generator, but it does not write to a function's variable, as none exists."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class KernelCompiler(Compiler):
    """Compiles a function that Python calls."""

    library_class = _KernelLibrary

    def compile_extra(self, function: Any) -> Any:
        library = self.library_class(self.state.targetctx.codegen(), function.__qualname__)
        library.enable_object_caching()
        self.state.library = library
        return super().compile_extra(function)


class PartCompiler(KernelCompiler):
    """Compiles a function for kernels to call. Calling the result from Python would crash."""

    library_class = _PartLibrary
