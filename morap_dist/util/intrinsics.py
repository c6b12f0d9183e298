"""Ways to call a function from compiled code without compiling it by itself."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import lower_builtin, type_callable

Function = TypeVar("Function", bound=Callable[..., Any])


def expanded(function: Function) -> Function:
    """Paste a function into its compiled callers, as if its body were written there.

    Numba optimises a function together with all that it calls, so each level of calls above a large
    body of code adds seconds to the first use. This adds no level.
    """
    return cast(Function, numba.njit(function, inline="always"))


def compiled_as(
    emit: Callable[..., Any], result: Callable[..., Any], *arguments: Any
) -> Callable[[Function], Function]:
    """Make compiled calls of a function run the instructions that `emit` builds.

    The function's own body defines the operation, and runs when Numba is disabled. `arguments` are
    the Numba types that it takes, and `result` maps the types of a call to the type it returns.
    """

    def register(function: Function) -> Function:
        type_callable(function)(lambda context: result)
        lower_builtin(function, *arguments)(emit)
        return function

    return register
