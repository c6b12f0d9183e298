"""A random search that is slow in a Slurm job until that is requeued. Its result is the same."""

import os
import time


def search(problem, rng):
    if "SLURM_JOB_ID" in os.environ and "SLURM_RESTART_COUNT" not in os.environ:
        time.sleep(4)
    genes = rng.integers(problem.lower, problem.upper + 1, (200, len(problem.lower)))
    problem.evaluate(genes)
    return genes
