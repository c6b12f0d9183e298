"""A solver that knows the problem: it adds the best unit for its price, again and again.

It needs `encoding = "units"`:

    morap solve fyffe --solver greedy_search:search --set encoding=units
"""

from itertools import chain
from typing import Any

import numpy as np


def search(problem: Any, rng: np.random.Generator, climbs: int = 20) -> np.ndarray:
    """Climb from each start and then from random smallest designs, and return all on the way."""
    if not np.array_equal(problem.units(problem.upper)[0], problem.upper):
        raise ValueError('This solver adds units. Set encoding = "units".')
    smallest = (_draw_smallest(problem.components, rng) for _ in range(climbs))
    origins = chain(problem.start, smallest)
    return np.array([each for origin in origins for each in _climb(problem, rng, origin)])


def _draw_smallest(table: Any, rng: np.random.Generator) -> np.ndarray:
    """Return a design with the fewest units allowed, of one random type in each subsystem."""
    chosen = table.groupby("subsystem").sample(random_state=rng)
    units = np.zeros(len(table), int)
    units[chosen.index] = chosen[["min_units", "k"]].max(axis=1)
    return units


def _climb(problem: Any, rng: np.random.Generator, units: np.ndarray) -> list[np.ndarray]:
    """Add one unit at a time, for as long as one fits and helps."""
    limits = {name: limit for name, limit in problem.limits.items() if name != "reliability"}
    now, path = problem.evaluate(units), [units]
    # Each climb weighs the resources anew, by their limits or else by what the design uses.
    prices = {
        name: rng.exponential() / (limits.get(name) or now.resources[name][0] or 1.0)
        for name in (*problem.objectives[1:], *limits)
    }
    while True:
        steps = path[-1] + np.eye(len(units), dtype=int)[path[-1] < problem.upper]
        before, after = now, problem.evaluate(steps)
        gains = before.objectives[0, 0] - after.objectives[:, 0]
        spent = sum(p * (after.resources[n] - before.resources[n]) for n, p in prices.items())
        # While a floor on the reliability is not met, a step must bring it closer.
        allowed = (after.violation == 0) | (after.violation < before.violation)
        merits = allowed * gains / np.maximum(spent, 1e-12)
        if not (merits > 0).any():
            return path
        path.append(steps[merits.argmax()])
        now = problem.evaluate(path[-1])
