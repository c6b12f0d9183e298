"""The least that a solver needs. random_search.toml puts it in a study."""

from typing import Any

import moocore
import numpy as np


def search(problem: Any, rng: np.random.Generator, batch: int = 500) -> np.ndarray:
    """Draw designs uniformly until the budget is spent, and keep the best trade-offs."""
    budget = problem.max_evaluations or 10_000
    kept = np.empty((0, len(problem.lower)), dtype=int)
    points = np.empty((0, len(problem.objectives)))
    while problem.evaluations < budget:
        count = min(batch, budget - problem.evaluations)
        genes = rng.integers(problem.lower, problem.upper + 1, (count, len(problem.lower)))
        scores = problem.evaluate(genes)
        feasible = scores.violation == 0
        kept = np.concatenate([kept, genes[feasible]])
        points = np.concatenate([points, scores.objectives[feasible]])
        best = moocore.is_nondominated(points)
        kept, points = kept[best], points[best]
    return kept
