"""Write a definition as one self-contained problem file."""

import math
from typing import Any

import tomli_w

from morap_dist.problem.definition import FAILURE_COLUMNS, Definition
from morap_dist.problem.redundancy.chances import complement
from morap_dist.problem.schema import Rules


def definition_toml(definition: Definition) -> str:
    """Return the text of a problem file that holds the component table inline."""
    rules = [subsystem.rules() for subsystem in definition.subsystems]
    shared = {key: value for key, value in rules[0].items() if all(r[key] == value for r in rules)}
    head = {
        "name": definition.name,
        "objectives": list(definition.objectives),
        "mixing": definition.mixing,
        "mission_time": definition.mission_time,
        "min_reliability": definition.limits.get("reliability"),
        **{key: value for key, value in shared.items() if value != Rules.model_fields[key].default},
    }
    single = {
        "optimize": definition.single_target,
        "min_reliability": definition.single_limits.get("reliability"),
        "limits": _resource_limits(definition.single_limits),
    }
    sections = {
        "resources": {name: formula.text for name, formula in definition.formulas.items()},
        "limits": _resource_limits(definition.limits),
        "single_objective": _drop_empty(single),
        "structure": definition.structure,
    }
    rows = "".join(f"    {_inline(row)},\n" for row in _rows(definition, set(shared)))
    before, after = tomli_w.dumps(_drop_empty(head)), tomli_w.dumps(_drop_empty(sections))
    return f"{before}components = [\n{rows}]\n\n{after}"


def _rows(definition: Definition, shared: set[str]) -> list[dict[str, Any]]:
    columns = {name: values.tolist() for name, values in definition.columns.items()}
    failures = zip(*(columns.pop(name) for name in FAILURE_COLUMNS), strict=True)
    numbers = zip(*columns.values(), strict=True)
    return [
        {
            "subsystem": subsystem.name,
            "component": component,
            **_failure(*next(failures)),
            **dict(zip(columns, next(numbers, ()), strict=True)),
            **{key: value for key, value in subsystem.rules().items() if key not in shared},
        }
        for subsystem in definition.subsystems
        for component in subsystem.components
    ]


def _failure(works: float, fails: float, rate: float, shape: float) -> dict[str, float]:
    """Choose the columns of failure data that will read back to exactly these values."""
    if not math.isnan(rate):
        return {"failure_rate": rate, "shape": int(shape)}
    if works < fails or complement(works) == fails:
        return {"reliability": works}
    return {"failure_probability": fails}


def _inline(row: dict[str, Any]) -> str:
    """Write a component type on one line, where tomli_w would spread it over many."""
    return "{ " + ", ".join(tomli_w.dumps(_drop_empty(row)).rstrip("\n").split("\n")) + " }"


def _resource_limits(limits: dict[str, float]) -> dict[str, float]:
    return {name: limit for name, limit in limits.items() if name != "reliability"}


def _drop_empty(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None and value != {}}
