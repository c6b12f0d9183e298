"""A user's solver for genes of any kind, for the contract suite."""

import numpy as np


def search(problem, rng):
    """Return the whole budget's random designs, whether feasible and undominated or not."""
    shape = problem.max_evaluations, len(problem.lower)
    genes = rng.uniform(problem.lower, problem.upper + problem.integer, shape)
    genes = np.where(problem.integer, np.floor(genes), genes)
    problem.evaluate(genes)
    return genes
