"""List the values of the ranges among a solver's settings, as whole numbers where it takes such."""

import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any, get_args, get_origin

from morap_dist.solvers.custom.function import load_function
from morap_dist.solvers.registry import BUILT_IN, Solver
from morap_dist.study.grids import as_list
from morap_dist.study.ranges import Range


def list_ranges(
    use: str, settings: Mapping[str, Any], configure: Callable[[dict[str, Any]], Solver]
) -> dict[str, Any]:
    """Return the settings with a list in place of each `Range`.

    A setting of a user's function takes whole numbers if both ends are written so, and neither its
    default nor its annotation is a float. To see those, `configure` is called with some settings.
    """
    ranges = {name: each for name, each in settings.items() if isinstance(each, Range)}
    if use in BUILT_IN:
        fields = BUILT_IN[use].settings.model_fields
        whole = {name for name, each in fields.items() if _names_type(each.annotation, int)}
    else:
        whole = {name for name, each in ranges.items() if each.has_whole_ends}
        if whole - {"max_evaluations"}:
            some = {name: as_list(value)[0] for name, value in settings.items()}
            some |= {name: each.low for name, each in ranges.items()}
            whole -= _list_real_parameters(configure(some))
        whole.add("max_evaluations")
    listed = {
        name: each.whole_values() if name in whole else each.real_values()
        for name, each in ranges.items()
    }
    return {**settings, **listed}


def _list_real_parameters(solver: Solver) -> set[str]:
    assert solver.sources
    with load_function(solver.use, solver.sources) as function:
        parameters = inspect.signature(function).parameters.values()
    return {
        each.name
        for each in parameters
        if isinstance(each.default, float) or _names_type(each.annotation, float)
    }


def _names_type(annotation: Any, kind: type) -> bool:
    """Return whether an annotation, which may be text, is that type or a union with it."""
    if isinstance(annotation, str):
        return kind.__name__ in annotation.replace("|", " ").split()
    parts = get_args(annotation)[: 1 if get_origin(annotation) is Annotated else None]
    return annotation is kind or any(_names_type(each, kind) for each in parts)
