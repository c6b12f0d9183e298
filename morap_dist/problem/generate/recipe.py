"""Turn the keys of an instance into the content of a problem file."""

import math
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

from morap_dist.problem.definition import Definition
from morap_dist.problem.generate.draws import Draws
from morap_dist.problem.generate.instance import LIMITED_RESOURCES, Instance, parse_name
from morap_dist.problem.generate.networks import ladder_links, random_links
from morap_dist.problem.validation import build_definition

# Reliabilities are drawn in thousandths, within _REACH of a middle. A network's other paths make up
# for worse links, and with better ones nearly all of its front would lie at a reliability of 1.
_MIDDLES = {"series": 840, "ladder": 640, "network": 640}
_REACH = 140
# Reliability and noise each move a cost by at most _COST_REACH, and together by √2 times that.
_MEAN_COST, _COST_REACH = 55, 30
_LEAST_AMOUNT, _MOST_AMOUNT = 10, 100
_MILLION = 10**6


def generated_content(name: str) -> dict[str, Any] | None:
    """Return the problem file that a name stands for, or None if no generated problem has it."""
    instance = parse_name(name)
    return problem_content(instance) if instance else None


def define_instance(instance: Instance, limits: Mapping[str, float] | None = None) -> Definition:
    """Return an instance as a checked problem, under limits that replace or add to its own."""
    return build_definition(problem_content(instance), Path(), instance.name, limits or {})


def problem_content(instance: Instance) -> dict[str, Any]:
    """Return an instance as the content of a problem file.

    >>> content = problem_content(Instance(generate="series", subsystems=2, types=1))
    >>> content["components"][0], content["limits"]
    ({'subsystem': 1, 'reliability': 0.881, 'cost': 48, 'weight': 62}, {'weight': 368})
    """
    types, resources = instance.types, LIMITED_RESOURCES[: instance.constraints]
    merits = _draw_merits(instance)
    amounts = {name: _draw_amounts(instance, name) for name in resources}
    columns = {
        "subsystem": [row // types + 1 for row in range(len(merits))],
        "reliability": [(_MIDDLES[instance.generate] + each) / 1000 for each in merits],
        "cost": _draw_costs(instance, merits),
        **amounts,
    }
    rows = zip(*columns.values(), strict=True)
    content = {
        "name": instance.name,
        "components": [dict(zip(columns, row, strict=True)) for row in rows],
        "max_units": instance.max_units,
        "mixing": instance.mixing,
        "limits": {name: _limit(instance, amounts[name][types - 1 :: types]) for name in resources},
    }
    if instance.generate != "series":
        content["structure"] = _structure(instance)
    return content


def _draws(instance: Instance, purpose: str) -> Draws:
    """Return the stream for one column. No two instances share one, as tests over problems need."""
    return Draws(f"{instance.name}/{purpose}")


def _draw_merits(instance: Instance) -> list[int]:
    """Return each type's thousandths of reliability above the middle, rising in each subsystem."""
    draws, choices = _draws(instance, "reliability"), range(-_REACH, _REACH + 1)
    groups = (sorted(draws.sample(choices, instance.types)) for _ in range(instance.subsystems))
    return [each for group in groups for each in group]


def _draw_costs(instance: Instance, merits: list[int]) -> list[int]:
    """Return costs whose correlation with reliability is ρ, as ρ x + √(1 − ρ²) noise has with x."""
    draws = _draws(instance, "cost")
    following = int(_exact(instance.correlation) * _MILLION)
    straying = math.isqrt(_MILLION**2 - following**2)
    blends = (following * each + straying * draws.between(-_REACH, _REACH) for each in merits)
    return [_MEAN_COST + round(Fraction(_COST_REACH * each, _REACH * _MILLION)) for each in blends]


def _draw_amounts(instance: Instance, resource: str) -> list[int]:
    draws, rows = _draws(instance, resource), instance.subsystems * instance.types
    return [draws.between(_LEAST_AMOUNT, _MOST_AMOUNT) for _ in range(rows)]


def _limit(instance: Instance, best_amounts: list[int]) -> int:
    """Return a limit, given what a unit of each subsystem's most reliable type uses.

    It always admits one such unit everywhere and a second anywhere, so the front has two designs
    or more. It never admits `max_units` of them everywhere, which is the most reliable design.
    """
    single = sum(best_amounts)
    tightest, loosest = single + max(best_amounts), instance.max_units * single - 1
    return loosest - int(_exact(instance.tightness) * (loosest - tightest))


def _structure(instance: Instance) -> dict[str, Any]:
    if instance.generate == "ladder":
        links = ladder_links(instance.subsystems)
    else:
        links = random_links(
            instance.subsystems, _exact(instance.degree), _draws(instance, "links")
        )
    edges = [[*link, subsystem] for subsystem, link in enumerate(links, start=1)]
    return {"edges": edges, "terminals": [0, links[-1][1]]}


def _exact(key: float) -> Fraction:
    """Return the decimal number that a key's value was written as."""
    return Fraction(repr(key))
