"""The generated series problems on which the exact solver is compared with a MILP solver."""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

HALVES = ("tuning", "held-out")
_SIZES = (20, 50, 100, 300, 1000)
_RESOURCES = ("cost", "weight", "volume", "power", "heat", "noise")
# Each limit pays for about this many average units in every subsystem.
_TIGHT_UNITS, _LOOSE_UNITS = 1.7, 3.2


class Recipe(NamedTuple):
    """All that decides one generated problem."""

    subsystems: int
    limits: int
    mixing: bool
    tight: bool
    # Whether more reliable components use more of every resource.
    correlated: bool
    seed: int

    @property
    def name(self) -> str:
        words = [
            f"{self.subsystems}x{self.limits}",
            "mixed" if self.mixing else "unmixed",
            "tight" if self.tight else "loose",
            "correlated" if self.correlated else "independent",
        ]
        return "-".join(words)


def list_recipes(half: str) -> Iterator[Recipe]:
    """Yield twenty recipes: four of each size, four of each number of limits, ten of each kind."""
    shift = HALVES.index(half)
    kinds = list(product([False, True], repeat=2))
    for (place, size), (kind, (mixing, tight)) in product(enumerate(_SIZES), enumerate(kinds)):
        limits = 2 + (place + kind + 2 * shift) % 5
        correlated = bool((place + mixing + tight + shift) % 2)
        yield Recipe(size, limits, mixing, tight, correlated, 100 * shift + 10 * place + kind)


def generate_problem(recipe: Recipe) -> dict[str, Any]:
    """Return the content of a problem file."""
    random = np.random.default_rng(recipe.seed)
    types, max_units = (3, 5) if recipe.mixing else (4, 6)
    reliabilities = random.uniform(0.7, 0.97, recipe.subsystems * types).round(3)
    shape = (len(reliabilities), recipe.limits)
    if recipe.correlated:
        amounts = -2.5 * np.log(1 - reliabilities)[:, None] * random.uniform(0.6, 1.4, shape)
    else:
        amounts = random.uniform(1, 10, shape)
    amounts, names = amounts.round(2), _RESOURCES[: recipe.limits]
    units = (_TIGHT_UNITS if recipe.tight else _LOOSE_UNITS) * random.uniform(0.95, 1.05, shape[1])
    limits = (units * recipe.subsystems * amounts.mean(axis=0)).round(1)
    components = [
        {"subsystem": row // types + 1, "reliability": float(reliability)}
        | dict(zip(names, amounts[row].tolist(), strict=True))
        for row, reliability in enumerate(reliabilities)
    ]
    return {
        "components": components,
        "max_units": max_units,
        "mixing": recipe.mixing,
        "limits": dict(zip(names, limits.tolist(), strict=True)),
    }
