"""Write a definition as one self-contained problem file."""

import math
from typing import Any

import tomli_w

from morap_dist.problem.definition import FAILURE_COLUMNS, Definition
from morap_dist.problem.redundancy import complement
from morap_dist.problem.schema import Rules


def definition_toml(definition: Definition) -> str:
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
        "single_objective": _given(single),
        "structure": definition.structure,
    }
    rows = "".join(f"    {_inline(row)},\n" for row in _rows(definition, set(shared)))
    return (
        f"{tomli_w.dumps(_given(head))}components = [\n{rows}]\n\n{tomli_w.dumps(_given(sections))}"
    )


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
    if not math.isnan(rate):
        return {"failure_rate": rate, "shape": int(shape)}
    if works < fails or complement(works) == fails:
        return {"reliability": works}
    return {"failure_probability": fails}


def _inline(row: dict[str, Any]) -> str:
    """One line for each component type, where the library would spread it over many."""
    return "{ " + ", ".join(tomli_w.dumps(_given(row)).rstrip("\n").split("\n")) + " }"


def _resource_limits(limits: dict[str, float]) -> dict[str, float]:
    return {name: limit for name, limit in limits.items() if name != "reliability"}


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None and value != {}}
